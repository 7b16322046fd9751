import numpy as np
import pytest

from tests.matching.scenes import SECOND, engine, sound
from vlafp_jax.audio.frames import compute_frames
from vlafp_jax.settings import FrontEnd
from vlafp_jax.sketch import draw_sketch, read_sketch


def test_a_sketch_keeps_the_level_of_a_tone_as_it_changes():
    tone = np.sin(2 * np.pi * 1000 * np.arange(2 * SECOND) / SECOND, dtype=np.float32)
    tone[SECOND:] *= 0.1
    peaks = read_sketch(draw_sketch(compute_frames(tone, FrontEnd())))
    loud, quiet = peaks.levels[[15, 45]].max(axis=1)
    assert (loud, quiet) == pytest.approx((0, -20), abs=0.5)
    assert len({peaks.bands[row, peaks.levels[row].argmax()] for row in (15, 45)}) == 1


def test_no_sketch_and_one_from_a_later_release_are_both_ignored():
    assert read_sketch(b"") is None and read_sketch(b"\x02" + bytes(24)) is None


def test_only_short_references_are_dense_and_sketched():
    short, long = sound(20, 0), sound(100, 30)
    dense, sparse = engine().reference(np.array_split(short, 7)), engine().reference(long)
    assert dense.sketch and len(dense) >= 2 * len(engine().fingerprint(short)) - 2
    assert not sparse.sketch
    np.testing.assert_allclose(sparse.vectors, engine().fingerprint(long).vectors, atol=1e-5)
