"""What a family's trials are cut from and run against."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from vlafp_jax.fingerprinter import Fingerprinter
from vlafp_jax.matching.library import MemoryLibrary
from vlafp_jax.records import Fingerprints, Library
from vlafp_jax.training import effects
from vlafp_jax.training.families import Family
from vlafp_jax.training.mining import closest_pairs
from vlafp_jax.training.trial_channel import excerpt

AROUND_SECONDS = 4.5  # of other sound, on each side of a passage in a stream
_SPOTS, _SPOT_SECONDS = 8, (5, 30)
_LOGOS, _LOGO_SECONDS = 24, (0.5, 2)
_OWN_SIDE_SHARE = 0.06  # of the sides, which come from elsewhere in the passage's recording
_EDIT_SECONDS = (0.5, 5)
_CLOSEST_FIRST = 2  # a power, which favours the top of the list
_BEFORE_SHARE = 0.43  # of an excerpt; a channel keeps more of its start than of its end


class TrialCatalog:
    """The family's recordings, and then spots and logos cut from them. Each has an index."""

    def __init__(
        self, fingerprinter: Fingerprinter, family: Family, rng: np.random.Generator
    ) -> None:
        self._rate, count = fingerprinter.sample_rate, len(family.recordings)
        self.spots = range(count, count + _SPOTS)
        self.logos = range(self.spots.stop, self.spots.stop + _LOGOS)
        self.absent = range(count)  # the recordings that can be played as absent ones
        self.sounds = list(family.recordings)
        lengths = [*rng.uniform(*_SPOT_SECONDS, _SPOTS), *rng.uniform(*_LOGO_SECONDS, _LOGOS)]
        cuts = [self.cut(range(count), each, rng) for each in lengths]
        self.sounds += [samples for _, _, samples in cuts]
        self._origins = [*range(count), *(index for index, _, _ in cuts)]
        self.references = [fingerprinter.reference(each.astype(np.float32)) for each in self.sounds]
        self.library: Library = library_of(self.references)
        self.ids = {index: index for index in range(len(self.references))}  # of those indexed

    def move_to(self, library: Library, add: Callable[[Fingerprints], int]) -> None:
        """Use a larger catalogue, and `add` every second recording to it."""
        self.library, self.absent = library, self.absent[1::2]
        self.ids = {i: add(self.references[i]) for i in self.ids if self._origins[i] % 2 == 0}

    def without(self, index: int) -> Library:
        """With that recording and its cuts emptied, so that the ids hold."""
        if index not in self.ids:
            return self.library
        return library_of(
            [
                _emptied(each) if origin == index else each
                for each, origin in zip(self.references, self._origins, strict=True)
            ]
        )

    def cut(
        self, pool: Sequence[int], seconds: float, rng: np.random.Generator
    ) -> tuple[int, int, np.ndarray]:
        """From any one of these: its index, where the excerpt starts, and the samples."""
        index = pool[int(rng.integers(len(pool)))]
        return index, *excerpt(self.sounds[index], round(seconds * self._rate), rng)

    def lookalike(
        self, seconds: float, rng: np.random.Generator
    ) -> tuple[int, np.ndarray, int] | None:
        """A recording's index, an excerpt of it, and the index of another that has a like sound."""
        if not len(self._lookalikes):
            return None
        place = int(len(self._lookalikes) * rng.random() ** _CLOSEST_FIRST)
        (index, middle), (other, _) = rng.permutation(self._lookalikes[place])
        start = max(0, round(middle - _BEFORE_SHARE * seconds * self._rate))
        samples = self.sounds[index][start : start + round(seconds * self._rate)]
        return index, samples.astype(np.float32), other

    @cached_property
    def _lookalikes(self) -> np.ndarray:
        """[pairs, 2, 2]: a recording's index, and a sample in it."""
        own = self.references[: self.spots.start]
        owners = np.repeat(np.arange(len(own)), [*map(len, own)])
        middles = (np.concatenate([each.centres for each in own]) * self._rate).astype(np.int64)
        pairs = closest_pairs(np.concatenate([each.vectors for each in own]), owners)
        return np.stack([owners[pairs], middles[pairs]], axis=-1)

    def between_others(self, cut: np.ndarray, index: int, rng: np.random.Generator) -> np.ndarray:
        """A cut of that sound, with as much of other recordings on either side."""
        origin, sides = self._origins[index], []
        others = [each for each in self.absent if each != origin]
        for _ in range(2):
            pool = [origin] if rng.random() < _OWN_SIDE_SHARE else others
            side = np.resize(self.cut(pool, AROUND_SECONDS, rng)[2], self._around)
            sides.append(side * rng.uniform(0.7, 1.4) / max(effects.rms(side), 1e-6))
        before, after = effects.rms(cut) * np.array(sides)
        return np.concatenate([before, cut, after], dtype=np.float32)

    def edited(self, index: int, start: int, length: int, rng: np.random.Generator) -> np.ndarray:
        """The same, but the sound itself goes on after a little is left out on either side."""
        gaps = np.rint(rng.uniform(*_EDIT_SECONDS, 2) * self._rate).astype(int)
        side = np.arange(self._around)
        places = np.r_[side - self._around - gaps[0], :length, side + length + gaps[1]]
        return self.sounds[index].take(start + places, mode="wrap").astype(np.float32)

    @property
    def _around(self) -> int:
        return round(AROUND_SECONDS * self._rate)


def library_of(references: Sequence[Fingerprints]) -> MemoryLibrary:
    return MemoryLibrary({str(number): each for number, each in enumerate(references)})


def _emptied(reference: Fingerprints) -> Fingerprints:
    return replace(
        reference, vectors=reference.vectors[:0], starts=np.empty(0), ends=np.empty(0), sketch=b""
    )
