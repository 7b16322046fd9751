import numpy as np
import pytest

from tests.matching.scenes import SECOND, assert_log, cut, engine, library, monitor, sound
from vlafp_jax.audio.frames import compute_frames
from vlafp_jax.matching.peaks import compare
from vlafp_jax.settings import FrontEnd
from vlafp_jax.sketch import draw_sketch, is_full, read_sketch
from vlafp_jax.training import effects


def test_a_sketch_keeps_the_level_of_a_tone_as_it_changes():
    tone = np.sin(2 * np.pi * 1000 * np.arange(2 * SECOND) / SECOND, dtype=np.float32)
    tone[SECOND:] *= 0.1
    peaks = read_sketch(draw_sketch(compute_frames(tone, FrontEnd())))
    loud, quiet = peaks.levels[[15, 45]].max(axis=1)
    assert (loud, quiet) == pytest.approx((0, -20), abs=0.5)
    assert len({peaks.bands[row, peaks.levels[row].argmax()] for row in (15, 45)}) == 1


def test_no_sketch_and_one_from_a_later_release_are_both_ignored():
    assert read_sketch(b"") is None and read_sketch(b"\x03" + bytes(24)) is None


def test_references_are_dense_and_only_short_ones_are_sketched_in_full():
    short, long = sound(20, 0), sound(100, 30)
    dense, compact = engine().reference(np.array_split(short, 7)), engine().reference(long)
    assert is_full(dense.sketch) and len(dense) >= 2 * len(engine().fingerprint(short)) - 2
    assert (
        not is_full(compact.sketch) and 0 < len(compact.sketch) / 100 < len(dense.sketch) / 20 / 4
    )
    np.testing.assert_allclose(
        compact.vectors[:200:2], engine().fingerprint(long).vectors[:100], atol=1e-5
    )


def test_a_compact_sketch_is_every_second_frame_of_the_full_one_however_it_arrives():
    long = sound(100, 30)
    full = read_sketch(draw_sketch(compute_frames(long, engine().weights.front_end)))
    compact = read_sketch(engine().reference(np.array_split(long, 37)).sketch)
    assert compact.stride == 2
    assert np.mean(compact.bands == full.bands[::2]) > 0.999
    heard = full.levels[::2] > -100
    assert np.ptp((compact.levels - full.levels[::2])[heard]) <= 3.5


@pytest.mark.parametrize(
    ("stored", "bands", "levels"),
    [
        ("01000102030405000204060809", [[0, 33, 66, 99, 132, 165]], [[0, -1, -2, -3, -4, -4.5]]),
        (
            "0202789c636064646462626666616195b761b4f90f83002630069e",
            [[0, 33, 66, 99, 132, 165], [1, 33, 66, 99, 132, 191]],
            [[-3] * 6, [0] + [-6] * 5],
        ),
    ],
)
def test_sketches_of_each_format_open(stored, bands, levels):
    peaks = read_sketch(bytes.fromhex(stored))
    assert (peaks.bands.tolist(), peaks.levels.tolist()) == (bands, levels)


@pytest.mark.parametrize("seconds", [40, 100])
def test_a_mix_that_has_only_a_reference_s_bed_is_no_airing_of_it(seconds):
    bed, own, other = (sound(100, seed) for seed in (30, 31, 32))
    mixed = cut(effects.mix(bed, own, 0), 0, seconds)
    references, filler = library(mixed=mixed), sound(8, 33)
    for heard, rows in (mixed, 1), (effects.mix(mixed, other[: len(mixed)], 0), 1), (bed, 0):
        assert len(monitor(references, filler, cut(heard, 10, 20), filler)) == rows


def test_a_passage_that_outlasts_what_is_held_of_the_query_still_has_its_peaks_checked():
    bed, own, other = (sound(200, seed) for seed in (30, 31, 32))
    growing = np.linspace(0.6, 1, len(bed), dtype=np.float32)  # so its opening is heard best
    references = library(mixed=bed + growing * own)
    assert monitor(references, bed) == []
    assert_log(monitor(references, bed + growing * (own + other)), [("mixed", 0, 200)], 1)


def test_a_peak_that_is_gone_shows_against_the_channel_s_gain_and_one_that_is_buried_does_not():
    bands = np.broadcast_to(10 + 32 * np.arange(6), (3, 9, 6))
    heard = np.full((3, 9, 192), -60, np.float32)
    heard[..., bands[0, 0]] = -7  # the channel's gain
    heard[:, 2, 10], heard[:, 5, :32] = -25, 5
    levels, times = np.zeros(bands.shape, np.float32), np.arange(9.0)
    surplus = 6 * compare(bands, levels, heard, np.zeros(9), times).reshape(9, 6, -1)[..., 0]
    expected = np.zeros((9, 6))
    expected[2, 0], expected[5, 0] = -18, 12
    np.testing.assert_allclose(surplus, expected, atol=1e-4)
