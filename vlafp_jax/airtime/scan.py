"""The fingerprints that airtime is searched by."""

from typing import NamedTuple

import numpy as np

from vlafp_jax.fingerprinter import Fingerprinter
from vlafp_jax.matching.library import MemoryLibrary
from vlafp_jax.matching.query import Query
from vlafp_jax.matching.score import settings_for
from vlafp_jax.matching.search import Search

PIECE_SECONDS = 60.0  # Airtime is scanned, kept and searched in pieces of this length.

# As dense as a stream's windows, but uneven: on an even grid, two airings could stay out of phase.
_STEPS = (2, 3, 4, 3, 3, 2, 4, 4, 2, 3, 4, 2, 3)


class Scan(NamedTuple):
    """A query's windows and its probes, in time order. Silent ones are left out."""

    times: np.ndarray  # of their middles
    pitches: np.ndarray  # semitones that were undone
    vectors: np.ndarray

    def shifted(self, seconds: float) -> "Scan":
        return self._replace(times=self.times + seconds)

    def only(self, chosen: np.ndarray) -> "Scan":
        return Scan(*(column[chosen] for column in self))


def scan(fingerprinter: Fingerprinter, samples: np.ndarray) -> Scan:
    settings = settings_for(fingerprinter.weights)
    query = Query(fingerprinter, settings.window_seconds)
    query.append(samples)
    count = int(len(samples) / fingerprinter.sample_rate / query.step) + 1
    plain = np.cumsum([0, *np.resize(_STEPS, count)])
    wanted = Search(fingerprinter, MemoryLibrary({}), query, settings).probes(range(count))
    wanted[query.plain] = plain[plain < count].tolist()
    query.encode_later(wanted)()
    found = Scan(
        np.concatenate([*wanted.values()]) * query.step,
        np.repeat([view.pitch for view in wanted], [*map(len, wanted.values())]),
        np.concatenate([query.vectors(*each) for each in wanted.items()]),
    )
    order = np.argsort(found.times, kind="stable")
    return found.only(order[np.abs(found.vectors[order]).sum(axis=1) > 0])
