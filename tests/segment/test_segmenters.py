from importlib.util import find_spec

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from vlafp_jax.audio.frames import Framer, compute_frames
from vlafp_jax.demo.synthesis import synthesize_spot
from vlafp_jax.segment import make_segmenter, segment_frames
from vlafp_jax.settings import FrontEnd, Segmentation

FRONT_END = FrontEnd()
needs_ruptures = pytest.mark.skipif(not find_spec("ruptures"), reason="needs ruptures")
PELT = pytest.param("pelt", marks=needs_ruptures)
METHODS = ["entropy", "no_silence", PELT, "waveform", "fixed", "onset"]
SPOT = synthesize_spot(20, 2, 8000)
WITH_PAUSE = np.concatenate([SPOT, np.zeros(3 * 8000, np.float32), SPOT[::-1]])
SHORTEST, LONGEST = 16, 156


def spans_of(samples, **options):
    return segment_frames(compute_frames(samples, FRONT_END), Segmentation(**options), FRONT_END)


@pytest.mark.parametrize("theta", [0.5, 1, 3])
def test_entropy_segments_follow_the_papers_algorithm(theta):
    entropy = compute_frames(SPOT, FRONT_END).entropy.astype(float)
    expected, start = [], 0
    while start + SHORTEST <= len(entropy):
        end = start + SHORTEST
        while end < min(len(entropy), start + LONGEST):
            if abs(entropy[end] - entropy[start:end].mean()) > theta * entropy[start:end].std():
                break
            end += 1
        expected.append([start, end])
        start = end
    if start < len(entropy):
        expected.append([len(entropy) - SHORTEST, len(entropy)])
    assert spans_of(SPOT, theta=theta).tolist() == expected


@pytest.mark.parametrize(("theta", "length"), [(0, SHORTEST), (np.inf, LONGEST)])
@pytest.mark.parametrize("samples", [SPOT, np.zeros(len(SPOT), np.float32)], ids=["sound", "zeros"])
def test_the_ends_of_theta_give_fixed_lengths(theta, length, samples):
    assert set(np.diff(spans_of(samples, theta=theta))[:-1, 0]) == {length}


@pytest.mark.parametrize("method", METHODS)
@settings(derandomize=True, max_examples=8, deadline=None)
@given(cuts=st.lists(st.integers(0, len(WITH_PAUSE)), min_size=1, max_size=30))
def test_block_by_block_equals_the_whole(method, cuts):
    framer, segmenter = Framer(FRONT_END), make_segmenter(Segmentation(method=method), FRONT_END)
    parts = []
    for block in np.split(WITH_PAUSE, sorted(cuts)):
        promised = segmenter.earliest_frame
        parts.append(segmenter.feed(framer.feed(block)))
        assert (parts[-1] >= promised).all()
    parts += [segmenter.feed(framer.finish()), segmenter.finish()]
    np.testing.assert_array_equal(np.concatenate(parts), spans_of(WITH_PAUSE, method=method))


@pytest.mark.parametrize("method", ["entropy", PELT, "waveform", "onset"])
def test_segments_cover_the_audio_within_the_length_limits(method):
    spans = spans_of(WITH_PAUSE, method=method)
    assert spans[0, 0] == 0 and spans[-1, 1] == round(len(WITH_PAUSE) / 256)
    assert (spans[1:, 0] <= spans[:-1, 1]).all()
    assert np.diff(spans).min() >= SHORTEST and np.diff(spans).max() <= LONGEST


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("length", [0, 100, 3000])
def test_audio_under_half_a_second_has_no_segments(method, length):
    assert spans_of(SPOT[:length], method=method).shape == (0, 2)


def test_onset_segments_start_with_the_notes_even_in_noise():
    onsets = np.array([0.8, 1.9, 2.6, 3.7, 4.5])
    since = np.arange(5 * 8000)[:, None] / 8000 - onsets
    notes = (since >= 0) * np.exp(-4 * np.abs(since)) * np.sin(since * [3e3, 4e3, 5e3, 6e3, 7e3])
    samples = notes.sum(axis=1) + np.random.default_rng(0).normal(0, 0.03, len(since))
    spans = spans_of(samples.astype(np.float32), method="onset", max_seconds=1.2)
    np.testing.assert_allclose(FRONT_END.to_seconds(spans[1:, 0]), onsets, atol=0.07)


def test_no_silence_skips_a_pause():
    seconds = FRONT_END.to_seconds(spans_of(WITH_PAUSE, method="no_silence"))
    assert not ((seconds[:, 0] < 22.9) & (seconds[:, 1] > 20.6)).any()
    assert seconds[-1, 1] > 42.9


@needs_ruptures
def test_pelt_cuts_where_a_tone_becomes_noise():
    noise = np.random.default_rng(0).normal(0, 0.3, 16000)
    samples = np.concatenate([np.sin(np.arange(24000)), noise]).astype(np.float32)
    spans = spans_of(samples, method="pelt", pelt_penalty=30)
    np.testing.assert_allclose(FRONT_END.to_seconds(spans), [[0, 3], [3, 5]], atol=0.07)


@pytest.mark.parametrize("seconds", [1, 2, 3, 5, 6, 10])
def test_k_seconds_hold_2k_minus_1_windows(seconds):
    assert len(spans_of(SPOT[: seconds * 8000], method="fixed")) == 2 * seconds - 1
