import dataclasses

import numpy as np
import pytest
import scipy.signal

from vlafp_jax.demo.synthesis import synthesize_spot
from vlafp_jax.training import effects
from vlafp_jax.training.augment import Augmenter
from vlafp_jax.training.config import Augmentation
from vlafp_jax.training.stretch import change_speed, time_stretch

SOUND = synthesize_spot(4, 4, 8000)
NONE = Augmentation(time_stretch=False, background=False, impulse_response=False)
TIME = np.arange(32000) / 8000
BURST = (np.sin(2 * np.pi * 440 * TIME) * ((TIME > 2) & (TIME < 3))).astype(np.float32)


def pitch_and_middle(samples):
    hz = np.fft.rfftfreq(len(samples), 1 / 8000)[np.abs(np.fft.rfft(samples)).argmax()]
    return hz, np.average(np.arange(len(samples)), weights=samples**2) / 8000


@pytest.mark.parametrize("tempo", [0.5, 0.8, 1.2, 2.0])
def test_stretching_keeps_the_pitch_and_speed_does_not(tempo):
    stretched = time_stretch(BURST, tempo, 8000)
    assert len(stretched) == round(32000 / tempo)
    assert pitch_and_middle(stretched) == pytest.approx((440, 2.5 / tempo), rel=0.01)
    faster = change_speed(BURST, tempo)
    assert pitch_and_middle(faster) == pytest.approx((440 * tempo, 2.5 / tempo), rel=0.01)


def test_noise_is_mixed_at_the_asked_ratio():
    noise = np.random.default_rng(0).normal(0, 7, len(SOUND)).astype(np.float32)
    added = effects.mix(SOUND, noise, 4.0) - SOUND
    assert 10 * np.log10(np.sum(SOUND**2) / np.sum(added**2)) == pytest.approx(4, abs=0.01)
    np.testing.assert_array_equal(effects.mix(SOUND, 0 * noise, 4.0), SOUND)


def test_reverberation_is_convolution_from_the_direct_sound():
    response = effects.trim_delay(np.array([0, 0.01, 0.6, 0, -0.8], np.float32))
    expected = np.convolve(SOUND, [0.6, 0, -0.8])[: len(SOUND)]
    np.testing.assert_allclose(effects.reverberate(SOUND, response), expected, atol=1e-5)


@pytest.mark.parametrize("effect", ["background", "equalisation", "compression", "codec"])
def test_effects_change_the_sound_but_not_its_timing(effect):
    augmenter = Augmenter(dataclasses.replace(NONE, **{effect: True}), 8000)
    for seed in range(8):
        samples, tempo = augmenter.distort(SOUND, np.random.default_rng(seed))
        assert (len(samples), tempo) == (len(SOUND), 1)
        assert abs(scipy.signal.correlate(samples, SOUND).argmax() - len(SOUND) + 1) <= 2
        assert not np.allclose(samples, SOUND, atol=1e-3)


def test_each_of_the_papers_distortions_has_a_switch():
    def distorted(**switches):
        augmenter = Augmenter(dataclasses.replace(NONE, **switches), 8000)
        return augmenter.distort(BURST, np.random.default_rng(0))

    np.testing.assert_array_equal(distorted().samples, BURST)
    stretched = distorted(time_stretch=True)
    assert len(stretched.samples) == round(len(BURST) / stretched.tempo) != len(BURST)
    assert effects.rms(distorted(background=True).samples[:8000]) > 0.01
    echoed = distorted(impulse_response=True).samples
    assert effects.rms(echoed[:8000]) < 1e-5 < 1e-3 < effects.rms(echoed[24000:24400])
