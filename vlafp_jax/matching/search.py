"""From a query's samples to rounds of hits: its windows' nearest segments in the library."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from vlafp_jax.fingerprinter import Fingerprinter
from vlafp_jax.matching.query import Query, View, pitch_factor
from vlafp_jax.matching.settings import Settings
from vlafp_jax.records import Library

if TYPE_CHECKING:
    from vlafp_jax.model.fast.worker import Worker

_ALONE_SECONDS = 600.0  # a shorter recording is over before a second process has paid off
_MOST_COPIES = 192

HIT = np.dtype(
    [
        ("reference_id", np.int64),
        ("segment", np.int64),
        ("time", np.float64),
        ("pitch", np.float64),  # these two are its window's view
        ("frames", np.int64),
        ("similarity", np.float64),
    ]
)
Windows = Mapping[View, Sequence[int]]


class Round(NamedTuple):
    windows: range
    hits: np.ndarray  # of HIT
    is_last: bool = False


class Search:
    """A long recording's rounds come a batch late, since a worker encodes them meanwhile."""

    def __init__(
        self, fingerprinter: Fingerprinter, library: Library, query: Query, settings: Settings
    ) -> None:
        self._fingerprinter, self._library = fingerprinter, library
        self._query, self._settings = query, settings
        self._batch = settings.round_steps * settings.rounds_at_once
        self._sent = self._searched = 0  # windows
        self._worker: Worker | None = None
        self._collect: Callable[[], None] = lambda: None

    def feed(self, samples: np.ndarray) -> Iterator[Round]:
        query, rate = self._query, self._fingerprinter.sample_rate
        while len(samples):
            coming = range(self._sent, self._sent + self._batch)
            room = round((coming[-1] * query.step + query.margin) * rate) - query.arrived
            query.append(samples[:room])
            if len(samples) >= room:
                yield from self._rounds(self._send(coming))
            samples = samples[room:]

    def finish(self) -> Iterator[Round]:
        self._collect()
        if self._worker:
            self._worker.stop()
        query = self._query
        count = int(query.arrived / self._fingerprinter.sample_rate / query.step) + 1
        *rounds, last = self._rounds(count)
        yield from (*rounds, last._replace(is_last=True))

    def rounds(self, blocks: Iterable[np.ndarray]) -> Iterator[Round]:
        """Those of a whole query."""
        for block in blocks:
            yield from self.feed(block)
        yield from self.finish()

    def probes(self, windows: range) -> dict[View, Sequence[int]]:
        """Fingerprints bear little change of pitch, so some windows are read with one undone."""
        query, settings = self._query, self._settings
        seconds, stride = settings.window_seconds, settings.probe_stride
        # A change of key keeps the tempo, and one of speed moves it as far: halfway serves both.
        views = [query.view(pitch, seconds / pitch_factor(pitch / 2)) for pitch in settings.pitches]
        views += [query.view(0.0, seconds / tempo) for tempo in settings.stretches]
        return {
            view: windows[(turn * stride // len(views) - windows.start) % stride :: stride]
            for turn, view in enumerate(views)
        }

    def look_up(self, wanted: Windows) -> np.ndarray:
        query, settings, sizes = self._query, self._settings, [*map(len, wanted.values())]
        query.encode_later(wanted)()
        vectors = np.concatenate([query.vectors(*each) for each in wanted.items()])
        rows = np.empty(len(vectors), HIT)
        rows["time"] = np.concatenate([*wanted.values()]) * query.step
        rows["pitch"], rows["frames"] = np.repeat([*wanted], sizes, axis=0).T
        sounding = vectors.any(axis=1)
        if not (sounding.any() and self._library.segment_count):
            return rows[:0]
        rows, vectors = rows[sounding], vectors[sounding]
        hits, last = self._nearest(rows, vectors, settings.neighbours)
        if not settings.exclusive:  # copies fill a list, and all of them are wanted
            crowded = np.flatnonzero(last > settings.clear * settings.chance)[::8]
            if len(crowded):
                more, _ = self._nearest(rows[crowded], vectors[crowded], _MOST_COPIES)
                hits = np.concatenate([hits, more])
        if settings.repeats:
            places = self._library.fingerprints(0).centres[hits["segment"]]
            hits = hits[places < hits["time"] - settings.splice_seconds]
        return hits

    def _nearest(
        self, rows: np.ndarray, vectors: np.ndarray, count: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """The hits, and the similarity of each row's last neighbour."""
        found = self._library.search(vectors, count)
        chosen = found.similarities > self._settings.least_hit * self._settings.chance
        hits = rows[np.nonzero(chosen)[0]]
        hits["reference_id"], hits["segment"], hits["similarity"] = (e[chosen] for e in found)
        return hits, found.similarities[:, -1]

    def _wanted(self, windows: range) -> Windows:
        if not self._settings.is_stream:
            return {self._query.plain: windows}
        stride = 1 if self._library.is_sparse else self._settings.stride
        return self.probes(windows) | {
            self._query.plain: windows[-windows.start % stride :: stride]
        }

    def _send(self, coming: range) -> int:
        """One past the last window that is ready to be searched."""
        self._sent, fingerprinter = coming.stop, self._fingerprinter
        is_long = coming.stop * self._query.step > _ALONE_SECONDS
        if is_long and self._settings.rounds_at_once > 1 and not self._worker:
            from vlafp_jax.model.fast.worker import Worker

            self._worker = Worker.start(fingerprinter.weights, fingerprinter.embedder)
        if not self._worker:
            return coming.stop
        self._collect()
        self._collect = self._query.encode_later(self._wanted(coming), self._worker.embed_later)
        return coming.start

    def _rounds(self, stop: int) -> Iterator[Round]:
        fresh, self._searched = range(self._searched, stop), stop
        hits, size = self.look_up(self._wanted(fresh)), self._settings.round_steps
        places = np.rint(hits["time"] / self._query.step - fresh.start) // size
        for number, first in enumerate(range(0, len(fresh), size)):
            yield Round(fresh[first : first + size], hits[places == number])
