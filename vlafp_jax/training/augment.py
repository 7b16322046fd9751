"""The chain of distortions that turns an excerpt into a positive."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from vlafp_jax.training import effects
from vlafp_jax.training.config import Augmentation
from vlafp_jax.training.corpus import Corpus
from vlafp_jax.training.stretch import change_speed, time_stretch

_MOST_RESPONSES_KEPT = 1000
_VOICE_SPEED = 1.2  # makes more speakers of the few that there are


class Distorted(NamedTuple):
    samples: np.ndarray
    tempo: float  # what was at time t is now at t / tempo


def excerpt_at_random_speed(
    corpus: Corpus, length: int, most: float, rng: np.random.Generator
) -> tuple[np.ndarray, int]:
    """An excerpt played up to `most` times faster or slower: new audio, to a fingerprinter."""
    return excerpt_at_speed(corpus, length, random_speed(most, rng), rng)


def random_speed(most: float, rng: np.random.Generator) -> float:
    return 1 if most == 1 else most ** rng.uniform(-1, 1)


def excerpt_at_speed(
    corpus: Corpus, length: int, speed: float, rng: np.random.Generator, index: int | None = None
) -> tuple[np.ndarray, int]:
    if speed == 1:
        return corpus.excerpt(length, rng, index)
    samples, index = corpus.excerpt(int(length * speed) + 8, rng, index)
    return change_speed(samples, speed, quality="QQ")[:length], index


@dataclass(frozen=True)
class Augmenter:
    """Time stretch, then background, then impulse response, as in the paper; then the extras.

    With no recordings of noise or responses, it synthesises them.
    """

    settings: Augmentation
    sample_rate: int
    noise: Corpus | None = None
    responses: Corpus | None = None
    babble: tuple[Corpus, ...] = ()
    speech: Corpus | None = None  # to talk over with
    _trimmed: dict[int, np.ndarray] = field(
        default_factory=dict, init=False, repr=False, compare=False
    )

    def distort(
        self, samples: np.ndarray, rng: np.random.Generator, *, is_music: bool = False
    ) -> Distorted:
        settings, rate = self.settings, self.sample_rate
        tempo = 1.0
        if settings.time_stretch and rng.random() >= settings.skip:
            tempo = rng.uniform(*settings.tempo)
            samples = time_stretch(samples, tempo, rate)
        if rng.random() < settings.speed_change:
            speed = 1 + rng.uniform(-1, 1) * settings.speed_change_percent / 100
            samples, tempo = change_speed(samples, speed), tempo * speed
        if is_music and self.speech and settings.talk_over and rng.random() < settings.talk_over:
            voice, _ = excerpt_at_random_speed(self.speech, len(samples), _VOICE_SPEED, rng)
            samples = effects.mix(samples, voice, rng.uniform(*settings.talk_over_snr_db))
        else:
            samples = self._in_surroundings(samples, rng)
        if rng.random() < settings.equalisation:
            taps = effects.random_filter(rate, rng)
            samples = effects.reverberate(np.pad(samples, (0, len(taps) // 2)), taps)
            samples = samples[len(taps) // 2 :]
        if rng.random() < settings.compression:
            samples = effects.compress(samples, rate, rng)
        if rng.random() < settings.codec:
            samples = effects.through_codec(samples, rate, rng)
        return Distorted(samples, tempo)

    def _in_surroundings(self, samples: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        settings = self.settings
        if settings.background and rng.random() >= settings.skip:
            background = self._background(len(samples), rng)
            samples = effects.mix(samples, background, rng.uniform(*settings.snr_db))
        if settings.impulse_response and rng.random() >= settings.skip:
            samples = effects.reverberate(samples, self._response(rng))
        return samples

    def _background(self, length: int, rng: np.random.Generator) -> np.ndarray:
        kind = rng.random()
        if self.babble and kind < self.settings.babble:
            corpus = self.babble[rng.integers(len(self.babble))]
            voices = rng.choice([1, 1, 2, 4])
            return np.sum([corpus.excerpt(length, rng)[0] for _ in range(voices)], axis=0)
        if self.noise is None or kind >= 1 - self.settings.synthetic_noise:
            return effects.coloured_noise(length, rng)
        return excerpt_at_random_speed(self.noise, length, self.settings.noise_speed, rng)[0]

    def _response(self, rng: np.random.Generator) -> np.ndarray:
        if self.responses is None or rng.random() < self.settings.simulated_room:
            return effects.simulated_room(self.sample_rate, rng)
        index = int(rng.integers(len(self.responses)))
        if (response := self._trimmed.get(index)) is None:
            response = effects.trim_delay(self.responses.recording(index))
            if len(self._trimmed) < _MOST_RESPONSES_KEPT:
                self._trimmed[index] = response
        return response
