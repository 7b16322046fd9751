"""A query's recent hits: its windows' nearest segments in the library."""

from collections.abc import Mapping, Sequence

import numpy as np

from vlafp_jax.matching.effort import Effort
from vlafp_jax.matching.probes import probes
from vlafp_jax.matching.seeds import HIT, HIT_FACTOR, find_hits
from vlafp_jax.matching.windows import QueryWindows, View
from vlafp_jax.records import Library

_LEAST_REPEAT_SECONDS = 2.0


class Lookup:
    """With `repeats`, only what the library's one reference played earlier is a hit."""

    def __init__(
        self, library: Library, windows: QueryWindows, chance: float, *, repeats: bool
    ) -> None:
        self._library, self._windows, self._least = library, windows, chance * HIT_FACTOR
        self._repeats = repeats
        self.hits = self._ahead = np.empty(0, HIT)
        self._probed = 0

    def add(self, wanted: Mapping[View, Sequence[int]]) -> None:
        self.hits = np.concatenate([self.hits, self._find(wanted)])

    def add_probes(self, fresh: range, available: int, effort: Effort) -> None:
        """The later ones that are available are looked up too, and kept apart until asked for."""
        if self._probed < fresh.stop:
            wanted = probes(self._windows, range(max(self._probed, fresh.start), available), effort)
            self._probed, self._ahead = available, np.concatenate([self._ahead, self._find(wanted)])
        places = np.rint(self._ahead["time"] / self._windows.step)
        own = self._ahead[(places >= fresh.start) & (places < fresh.stop)]
        self.hits, self._ahead = np.concatenate([self.hits, own]), self._ahead[places >= fresh.stop]

    def forget_until(self, time: float) -> None:
        self.hits = self.hits[self.hits["time"] > time]

    def _find(self, wanted: Mapping[View, Sequence[int]]) -> np.ndarray:
        windows = self._windows
        windows.encode(wanted)
        vectors = np.concatenate([windows.vectors(*each) for each in wanted.items()])
        times = np.concatenate([np.array(each) for each in wanted.values()]) * windows.step
        pitches = np.repeat([view.pitch for view in wanted], [*map(len, wanted.values())])
        hits = find_hits(self._library, vectors, times, pitches, self._least)
        if self._repeats and len(hits):
            places = self._library.fingerprints(0).centres[hits["segment"]]
            hits = hits[places < hits["time"] - _LEAST_REPEAT_SECONDS]
        return hits
