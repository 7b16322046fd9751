"""What the matcher gives `compare` and `dedupe`."""

import numpy as np
import pytest

from tests.matching.scenes import SECOND, join, sound
from tests.media import write
from tests.studio import run_command
from vlafp_jax import compare
from vlafp_jax.training import effects


@pytest.mark.parametrize("seconds", [20, 100])
@pytest.mark.parametrize("names", [("a", "b"), ("b", "a")])
def test_an_instrumental_is_no_duplicate_of_its_voiced_version(tmp_path, capsys, seconds, names):
    bed = sound(seconds, 30)
    voice = sound(seconds, 31) * (np.arange(len(bed)) > len(bed) // 5)
    for name, samples in zip(names, (bed, effects.mix(bed, voice, 0) / 2), strict=True):
        write(tmp_path / f"{name}.wav", samples, SECOND)
    write(tmp_path / "copy.mp3", bed, SECOND, format="mp3", codec="libmp3lame")
    (pair,) = run_command(capsys, "dedupe", tmp_path, "--format", "json").rows
    assert {pair["query"], pair["reference"]} == {
        str(tmp_path / name) for name in (f"{names[0]}.wav", "copy.mp3")
    }


def test_a_file_compared_with_itself_lists_its_repeats_and_a_copy_is_matched_whole(tmp_path):
    show = join(sound(10, 8), sound(20, 0), sound(10, 8))
    for name in "show.wav", "copy.wav":
        write(tmp_path / name, show, SECOND)
    (repeat,) = compare(tmp_path / "show.wav", tmp_path / "." / "show.wav")
    assert (repeat.query_start, repeat.reference_start) == pytest.approx((30, 0), abs=0.4)
    (same,) = compare(tmp_path / "show.wav", tmp_path / "copy.wav")
    assert (same.verdict, same.coverage) == ("whole", 1)


@pytest.mark.parametrize("names", [("a", "b"), ("b", "a")])
def test_a_hissy_copy_is_a_duplicate_whichever_name_sorts_first(tmp_path, capsys, names):
    clip = sound(3, 40)
    hissy = effects.mix(clip, np.random.default_rng(0).normal(size=len(clip)).astype("f4"), 15)
    for name, samples in zip(names, (clip, hissy), strict=True):
        write(tmp_path / f"{name}.wav", samples / 2, SECOND)
    assert len(run_command(capsys, "dedupe", tmp_path, "--format", "json").rows) == 1
