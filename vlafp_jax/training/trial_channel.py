"""What befalls a trial's query on its way to the matcher."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from vlafp_jax.training import effects
from vlafp_jax.training.augment import Augmenter
from vlafp_jax.training.config import Augmentation
from vlafp_jax.training.corpus import Corpus
from vlafp_jax.training.families import Family
from vlafp_jax.training.stretch import time_stretch

_LEAD_SECONDS = 0.5  # dropped from the start, so that earlier sound rings on into the query
_CHANNEL_SHARES = {
    "clean": 0.1,
    "coded": 0.05,
    "under a voice": 0.2,
    "with other sound": 0.05,
    "room": 0.45,
    "crowd": 0.15,
}
_UNDER_VOICE_DB, _IN_CROWD_DB = (-17, -4), (0, 8)
_CHANNEL = Augmentation(
    tempo=(0.8, 1.25),
    snr_db=(0, 10),
    skip=0.1,
    simulated_room=0.2,
    synthetic_noise=0.2,
    babble=0.2,
    compression=0.1,
    equalisation=0.1,
    codec=0.05,
)


class Query(NamedTuple):
    samples: np.ndarray
    tempo: float = 1.0
    lead: int = 0  # samples that were dropped from its start

    @property
    def source_middle(self) -> float:
        """In samples of the sound that it was made from."""
        return (self.lead + len(self.samples) / 2) * self.tempo


def source_seconds(seconds: float) -> float:
    """Enough for a query this long at any tempo."""
    return 1.3 * seconds + 2 * _LEAD_SECONDS


def excerpt(samples: np.ndarray, length: int, rng: np.random.Generator) -> tuple[int, np.ndarray]:
    start = int(rng.integers(max(1, len(samples) - length)))
    return start, np.asarray(samples[start : start + length], np.float32)


@dataclass(frozen=True)
class Channel:
    augmenter: Augmenter
    voices: Corpus | None  # to talk over music
    strangers: Sequence[np.ndarray] = ()  # other families' recordings, to mix in

    @classmethod
    def of(
        cls,
        family: Family,
        augmenter: Augmenter,
        voices: Corpus | None,
        strangers: Sequence[np.ndarray],
    ) -> "Channel":
        # Finding the family's own voice in the babble would be no mistake.
        folders = {each for f in (voices.folders if voices else ()) for each in (f, f.parent)}
        babble = (voices,) if voices and family.folder not in folders else ()
        own = replace(augmenter, settings=_CHANNEL, babble=babble, speech=None)
        return cls(own, None if family.is_speech else voices, strangers)

    def without_other_recordings(self) -> "Channel":
        return Channel(replace(self.augmenter, babble=()), None)

    def stranger(self, length: int, rng: np.random.Generator) -> np.ndarray:
        _, samples = excerpt(self.strangers[int(rng.integers(len(self.strangers)))], length, rng)
        return np.resize(samples, length)

    def send(
        self, samples: np.ndarray, seconds: float, rng: np.random.Generator, kind: str = ""
    ) -> Query:
        rate, tempo = self.augmenter.sample_rate, 1.0
        kind = kind or rng.choice([*_CHANNEL_SHARES], p=[*_CHANNEL_SHARES.values()])
        if kind == "under a voice" and self.voices and seconds >= 3:
            voice, _ = self.voices.excerpt(len(samples), rng)
            samples = effects.mix(samples, voice, rng.uniform(*_UNDER_VOICE_DB))
        elif kind == "with other sound" and self.strangers:
            samples = effects.mix(samples, self.stranger(len(samples), rng), rng.uniform(-3, 6))
        elif kind == "crowd" and self.voices:
            tempo = rng.uniform(*_CHANNEL.tempo)
            samples = _in_crowd(time_stretch(samples, tempo, rate), self.voices, rng)
        elif kind == "coded":
            samples = effects.through_codec(samples, rate, rng)
        elif kind != "clean":
            settings = replace(_CHANNEL, time_stretch=bool(rng.integers(2)))
            samples, tempo = replace(self.augmenter, settings=settings).distort(samples, rng)
        lead = round(_LEAD_SECONDS * rate)
        return Query(samples[lead : lead + round(seconds * rate)], tempo, lead)


def _in_crowd(samples: np.ndarray, voices: Corpus, rng: np.random.Generator) -> np.ndarray:
    talk = np.sum([voices.excerpt(len(samples), rng)[0] for _ in range(rng.integers(2, 6))], axis=0)
    crowd = effects.mix(talk, effects.coloured_noise(len(samples), rng), rng.uniform(-5, 10))
    mixed = effects.mix(samples, crowd, rng.uniform(*_IN_CROWD_DB))
    return effects.reverberate(mixed, effects.simulated_room(voices.sample_rate, rng))
