"""What trials are cut from: recordings of which half are indexed, with spots and logos."""

from collections.abc import Sequence
from copy import copy
from typing import NamedTuple

import numpy as np

from vlafp_jax.fingerprinter import Fingerprinter
from vlafp_jax.matching import MemoryLibrary

_SPOTS, _SPOT_SECONDS, _BED_DB = 12, (5, 25), (-10, 6)
_LOGOS, _LOGO_SECONDS = 60, (0.5, 2)
_LONG_MIXES, _LONG_MIX_SECONDS = 4, 100
_LOOPS, _LOOP_SECONDS = 3, (0.8, 4)
_MINED_SECONDS = 40
_LOUD_BED_DB = (-2, 8)
_QUIET_DB = -30  # against its recording


class Sound(NamedTuple):
    samples: np.ndarray
    origins: frozenset[int]  # the recordings that it holds sound of
    is_music: bool = True
    reference_id: int = -1  # of which it is a part
    start: int = 0  # there, in samples


class Shelf:
    """Absent recordings are relatives of indexed ones: such make nearly all false matches."""

    def __init__(
        self,
        fingerprinter: Fingerprinter,
        recordings: Sequence[tuple[np.ndarray, bool]],
        rng: np.random.Generator,
    ) -> None:
        """Each comes with whether it is music. Every second one is indexed."""
        self.fingerprinter, self.rng, self.rate = fingerprinter, rng, fingerprinter.sample_rate
        sounds = [Sound(x, frozenset({n}), is_music) for n, (x, is_music) in enumerate(recordings)]
        indexed, self.absent = sounds[::2], sounds[1::2]
        lengths = [*rng.uniform(*_SPOT_SECONDS, _SPOTS), *[_LONG_MIX_SECONDS] * _LONG_MIXES]
        mixes, beds = zip(*(self._mix(indexed, each) for each in lengths), strict=True)
        spots = [*mixes, *(self._loop(indexed) for _ in range(_LOOPS))]
        logos = [self.cut(indexed, rng.uniform(*_LOGO_SECONDS)) for _ in range(_LOGOS)]
        self.references = [
            each._replace(reference_id=number, start=0)
            for number, each in enumerate([*indexed, *spots, *logos])
        ]
        self.indexed, self.logos = self.references[: len(indexed)], self.references[-_LOGOS:]
        self.spots = self.references[len(indexed) : -_LOGOS]
        # Of each mix, the quieter sound alone.
        self.beds = [
            bed._replace(reference_id=mix.reference_id, origins=mix.origins, start=0)
            for bed, mix in zip(beds, self.spots, strict=False)
        ]
        self.library = MemoryLibrary(
            {
                str(each.reference_id): fingerprinter.reference(each.samples.astype(np.float32))
                for each in self.references
            }
        )

    def cut(self, pool: Sequence[Sound], seconds: float, *, loud: bool = True) -> Sound:
        """From anywhere in any of them. Unless `loud`, it may be as quiet as an ending."""
        for _ in range(10):
            sound = pool[int(self.rng.integers(len(pool)))]
            length = round(min(seconds * self.rate, len(sound.samples)))
            start = int(self.rng.integers(max(1, len(sound.samples) - length)))
            samples = sound.samples[start : start + length].astype(np.float32)
            if not loud or rms(samples) > 10 ** (_QUIET_DB / 20) * rms(sound.samples[::97]):
                break
        return sound._replace(samples=samples / rms(samples) / 10, start=start)

    def hard_negative(self, seconds: float) -> Sound:
        """Absent sound around its moment that comes closest to a reference, of many moments."""
        sound = self.cut(self.absent, _MINED_SECONDS)
        found = self.fingerprinter.fingerprint(sound.samples)
        if not len(found):
            return sound
        closest = found.centres[self.library.search(found.vectors, 1).similarities.argmax()]
        length = round(seconds * self.rate)
        start = max(0, min(round(closest * self.rate) - length // 2, len(sound.samples) - length))
        return sound._replace(samples=sound.samples[start : start + length])

    def of_one_mix(self, seconds: float) -> "Shelf":
        """A copy that indexes only a new mix, whose bed is most of its sound."""
        mix, bed = self._mix(self.indexed, seconds, _LOUD_BED_DB)
        own = copy(self)
        own.references = [mix._replace(reference_id=0)]
        own.beds = [bed._replace(reference_id=0, origins=mix.origins, start=0)]
        own.library = MemoryLibrary({"0": self.fingerprinter.reference(mix.samples)})
        return own

    def _loop(self, pool: Sequence[Sound]) -> Sound:
        loop, seconds = self.cut(pool, self.rng.uniform(*_LOOP_SECONDS)), _SPOT_SECONDS[1]
        return loop._replace(samples=np.resize(loop.samples, seconds * self.rate))

    def _mix(
        self, pool: Sequence[Sound], seconds: float, bed_db: tuple[float, float] = _BED_DB
    ) -> tuple[Sound, Sound]:
        """One sound over a bed, and the bed."""
        voice, bed = (
            self.cut(pool, seconds),
            self.cut([e for e in pool if e.is_music] or pool, seconds),
        )
        length, gain = round(seconds * self.rate), 10 ** (self.rng.uniform(*bed_db) / 20)
        bed = bed._replace(samples=np.resize(bed.samples, length))
        mixed = np.resize(voice.samples, length) + np.float32(gain) * bed.samples
        return Sound(mixed, voice.origins | bed.origins, is_music=False), bed


def rms(samples: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.square(samples, dtype=np.float32)))) + 1e-9
