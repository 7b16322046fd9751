import json
import shutil
import zipfile

import mido
import numpy as np
import pytest
import soundfile

from tests.media import write
from tests.places import ROOT
from vlafp_jax.corpus_builder.build import build_corpus
from vlafp_jax.corpus_builder.manifest import read_manifest
from vlafp_jax.corpus_builder.render import render
from vlafp_jax.demo.synthesis import synthesize_spot
from vlafp_jax.errors import DatasetError

MANIFEST = """
[train.songs]
game = { licence = "GPL-2", archive = "data.zip", exclude = ["menu/*"] }
[test.songs]
other = { licence = "CC0" }
"""


def build(folder, manifest=MANIFEST):
    (folder / "corpus.toml").write_text(manifest)
    return build_corpus(folder / "corpus.toml", [folder], folder / "out")


def test_a_borrowed_recording_is_dropped_and_a_second_run_adds_only_what_is_missing(tmp_path):
    for name in "game", "other":
        (tmp_path / name).mkdir()
    theme, own = (synthesize_spot(12, seed, 16000) for seed in (1, 2))
    write(tmp_path / "other" / "theme.wav", theme, 16000)
    sounds = {
        "a/cut.wav": 0.5 * theme[9000:],
        "b/own.wav": own,
        "b/beep.wav": own[:8000],
        "menu/own.wav": own,
    }
    with zipfile.ZipFile(tmp_path / "game" / "data.zip", "w") as archive:
        for name, samples in sounds.items():
            write(tmp_path / "one.wav", samples, 16000)
            archive.write(tmp_path / "one.wav", name)
    hours = build(tmp_path)
    assert list(hours.values()) == pytest.approx([12 / 3600] * 2)
    built = tmp_path / "out/train/songs/game"
    assert [path.name for path in built.glob("*.wav")] == ["b-own.wav"]
    samples, rate = soundfile.read(built / "b-own.wav")
    assert rate == 8000 and np.corrcoef(samples, own[::2])[0, 1] > 0.9
    record = json.loads((built / "source.json").read_text())
    assert record["dropped"] == {"a-cut.wav": "test/songs/other/theme.wav"}
    assert record["licence"] == "GPL-2"
    shutil.rmtree(built)
    shutil.rmtree(tmp_path / "other")  # built already, so no longer needed
    assert build(tmp_path) == hours


@pytest.mark.parametrize(
    ("manifest", "words"),
    [
        ("[train.music", "corpus.toml"),
        ("[train.music]\nx = { license = 'CC0' }", "license"),
        ("[training.music]\nx = { licence = 'CC0' }", "unknown table"),
        ("[train.music]\nx = { licence = 'CC0' }", "x: neither a folder nor"),
        ("[train.speech]\nempty = { licence = 'CC0' }", "no usable speech"),
    ],
)
def test_mistakes_are_named(tmp_path, manifest, words):
    (tmp_path / "empty").mkdir()
    with pytest.raises(DatasetError, match=words):
        build(tmp_path, manifest)


def test_nothing_non_commercial_is_trained_on():
    entries = [entry for path in ROOT.glob("configs/*.toml") for entry in read_manifest(path)]
    assert {entry.split for entry in entries if "NC" in entry.licence} == {"development", "test"}


@pytest.mark.skipif(not shutil.which("fluidsynth"), reason="needs FluidSynth")
def test_a_score_is_played_at_its_pitch_and_for_no_longer_than_asked(tmp_path):
    track = mido.MidiTrack()
    for _ in range(40):
        track.append(mido.Message("note_on", note=81, velocity=127))
        track.append(mido.Message("note_off", note=81, time=240))
    mido.MidiFile(tracks=[track]).save(tmp_path / "a.mid")
    samples = render(tmp_path / "a.mid", 4, 8000)
    assert len(samples) == 4 * 8000
    hz = np.abs(np.fft.rfft(samples))[1600:].argmax() / 4 + 400  # above the drums
    assert hz / 440 == pytest.approx(round(hz / 440), rel=0.02)
