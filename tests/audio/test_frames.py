import librosa
import numpy as np
import pytest
import scipy.signal
import scipy.stats
from hypothesis import given, settings
from hypothesis import strategies as st

from vlafp_jax.audio.frames import Framer, compute_frames, to_mel
from vlafp_jax.demo.synthesis import synthesize_spot
from vlafp_jax.settings import FrontEnd

SOUND = synthesize_spot(3, 1, 8000)


@pytest.mark.parametrize("front_end", [FrontEnd(), FrontEnd(window=1280, hop=640, low_hz=160)])
def test_mel_frames_are_librosas(front_end):
    window, hop = front_end.window, front_end.hop
    # Its filters alone: importing its transform compiles for most of a minute.
    filters = librosa.filters.mel(sr=8000, n_fft=window, n_mels=256, fmin=front_end.low_hz)
    padded, taper = (
        np.pad(SOUND, ((window - hop) // 2, window)),
        scipy.signal.get_window("hann", window),
    )
    _, _, spectra = scipy.signal.stft(
        padded, window=taper, nperseg=window, noverlap=window - hop, boundary=None
    )
    expected = (filters @ np.abs(spectra * taper.sum()) ** 2).T
    mel = compute_frames(SOUND, front_end).mel
    assert len(mel) == int(len(SOUND) / hop + 0.5)
    np.testing.assert_allclose(mel, expected[: len(mel)], rtol=2e-3, atol=1e-9 * mel.max())


def test_entropy_is_shannons_and_zero_for_silence():
    frames = compute_frames(SOUND, FrontEnd())
    expected = scipy.stats.entropy(frames.power.astype(float), base=2, axis=1)
    np.testing.assert_allclose(frames.entropy, expected, atol=1e-4)
    assert not compute_frames(np.zeros(4000, np.float32), FrontEnd()).entropy.any()


@settings(derandomize=True, max_examples=25, deadline=None)
@given(st.lists(st.integers(0, len(SOUND)), max_size=8))
def test_frames_do_not_depend_on_block_sizes(cuts):
    framer = Framer(FrontEnd())
    parts = [framer.feed(block) for block in np.split(SOUND, sorted(cuts))] + [framer.finish()]
    whole = compute_frames(SOUND, FrontEnd())
    power = np.concatenate([part.power for part in parts])
    np.testing.assert_allclose(power, whole.power, rtol=1e-3, atol=1e-9 * whole.power.max())
    np.testing.assert_array_equal(np.concatenate([p.samples for p in parts]).ravel()[:24000], SOUND)


def test_moved_bands_undo_a_rise_in_pitch():
    def central_band(hz, pitch):
        tone = np.sin(2 * np.pi * hz * np.arange(8000) / 8000)
        mel = to_mel(compute_frames(tone, FrontEnd()).power, FrontEnd(), pitch)[10]
        return np.average(np.arange(256), weights=mel)

    assert central_band(2080, 1.04) == pytest.approx(central_band(2000, 1.0), abs=0.1)
    assert central_band(2080, 1.0) > central_band(2000, 1.0) + 4
