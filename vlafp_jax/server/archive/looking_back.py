"""References that are added are searched for in the kept airtime."""

import sqlite3
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta

import numpy as np

from vlafp_jax.airtime.scan import PIECE_SECONDS, Scan
from vlafp_jax.airtime.sightings import merged, sightings
from vlafp_jax.catalog import Reference, Store
from vlafp_jax.jobs.engine import Engine
from vlafp_jax.matching import MemoryLibrary
from vlafp_jax.output.rows import Row
from vlafp_jax.reconcile.periods import Period, Periods
from vlafp_jax.records import Span
from vlafp_jax.server.archive import rehearing
from vlafp_jax.server.archive.store import Archive
from vlafp_jax.server.log import database, searched
from vlafp_jax.server.log.database import GAP, from_ms, to_ms
from vlafp_jax.server.log.stations import Station, read_stations
from vlafp_jax.server.log.writing import LogWriter

_STEP_SECONDS = 20 * PIECE_SECONDS
_MOST_IN_MEMORY = 20_000  # segments. For more, the catalogue's own index is quicker.
_NEGLIGIBLE = timedelta(seconds=5)  # of sound that was heard and not kept, as around a kill
_IDLE_SECONDS = 0.5


@dataclass
class _Search:
    references: Sequence[Reference]
    left: dict[int, Span]  # by station, on its clock
    seconds: float  # of kept sound
    library: MemoryLibrary | None
    began: datetime
    seconds_done: float = 0.0
    covered: dict[int, list[Period]] = field(default_factory=dict)


class LookingBack:
    """A search is noted only at its end. After a kill it starts again, and adds nothing twice."""

    def __init__(
        self,
        archive: Archive,
        log: LogWriter,
        store: Store,
        threshold: float,
        pause: Callable[[], object],
    ) -> None:
        self._archive, self._log, self._threshold, self._pause = archive, log, threshold, pause
        self._searches: list[_Search] = []
        self._store = store
        self._version: object = None
        # Of the references' integer ids, which only rise, even when one is indexed again.
        with store.database.reading() as connection:
            (newest,) = connection.execute("SELECT coalesce(max(id), 0) FROM recordings").fetchone()
        noted = archive.read_note("looked-back")
        self._begun = min(noted, newest) if isinstance(noted, int) else newest
        self._note(self._begun)

    def progress(self) -> Row | None:
        if not (searches := self._searches.copy()):
            return None
        return {
            "references": sum(len(each.references) for each in searches),
            "seconds": round(sum(each.seconds for each in searches)),
            "seconds_done": round(sum(min(each.seconds_done, each.seconds) for each in searches)),
        }

    def step(self, engine: Engine, store: Store) -> float:
        if store is not self._store:  # opened again, perhaps with other weights
            self._searches = [self._begin(each.references, store) for each in self._searches]
            self._store = store
        if self._searches:
            with database.reading(self._log.file) as connection:
                stations = read_stations(connection)
            for search in self._searches:
                if any(self._advance(search, each, engine, store) for each in stations):
                    return 0
            if not self._searches[0].left:
                self._finish(self._searches[0], stations, store)
                del self._searches[0]
                return 0
        # Only when the others are waiting, so that a folder of spots is one search and not many.
        if (version := (store, store.version)) != self._version:
            if references := store.references(after=self._begun):
                self._searches.append(self._begin(references, store))
                self._begun = references[-1].id
            self._version = version
            return 0
        return _IDLE_SECONDS

    def _begin(self, references: Sequence[Reference], store: Store) -> _Search:
        with database.reading(self._log.file) as connection:
            kept = {e.id: self._archive.shelf(e).pieces() for e in read_stations(connection)}
        left = {key: (own[0].start, own[-1].end) for key, own in kept.items() if own}
        library = None
        if left and sum(each.segments for each in references) <= _MOST_IN_MEMORY:
            library = MemoryLibrary({str(e.id): store.fingerprints(e.id) for e in references})
        seconds = sum(each.seconds for own in kept.values() for each in own)
        return _Search(references, left, seconds, library, datetime.now(UTC))

    def _advance(self, search: _Search, station: Station, engine: Engine, store: Store) -> bool:
        """Over what is settled: the station's own thread still has the rest. False if none is."""
        if station.id not in search.left:
            return False
        (start, target), shelf = search.left[station.id], self._archive.shelf(station)
        is_heard = station.unheard_because is None and station.url and not station.is_paused
        start = max(start, min((each.start for each in shelf.pieces(start)[:1]), default=target))
        end = min(start + _STEP_SECONDS, target, station.settled_seconds if is_heard else target)
        if end < target and end - start < PIECE_SECONDS:
            return False
        if pieces := shelf.pieces(start, end):
            scans = [self._archive.scan_of(shelf, each, engine, self._pause) for each in pieces]
            scan = Scan(*map(np.concatenate, zip(*scans, strict=True)))
            ids = None if search.library else {each.id for each in search.references}
            spans = sightings(engine.fingerprinter, search.library or store, scan, ids)
            spans = [rehearing.with_logged_rows(self._log, station, shelf, each) for each in spans]
            for span in merged(spans):
                self._amend(search, station, span, engine, store)
        search.covered.setdefault(station.id, []).extend((e.utc, e.utc_end) for e in pieces)
        search.seconds_done += sum(min(e.end, end) - max(e.start, start) for e in pieces)
        search.left[station.id] = end, target
        if end >= target:
            del search.left[station.id]
        self._pause()
        return True

    def _amend(
        self, search: _Search, station: Station, span: Span, engine: Engine, store: Store
    ) -> None:
        shelf, new = self._archive.shelf(station), {e.reference_id for e in search.references}
        heard = [
            rehearing.with_excerpt(each, shelf, engine.sample_rate)
            if each.reference_id in new
            else each
            for each in rehearing.rehear(engine, store, self._threshold, shelf, span, self._pause)
            if each.query_start < station.settled_seconds
        ]
        if any(each.reference_id in new for each in heard):
            self._log.amend(station, heard, new)

    def _finish(self, search: _Search, stations: Sequence[Station], store: Store) -> None:
        if starts := [start for own in search.covered.values() for start, _ in own]:
            present = store.reference_ids() & {each.reference_id for each in search.references}
            periods = Periods([(min(starts), datetime.now(UTC))])
            with self._log.transaction() as connection:
                for station in stations:
                    periods -= _unsearched(connection, station, search, min(starts))
                searched.add(connection, present, periods)
        self._note(search.references[-1].id)

    def _note(self, done: int) -> None:
        with suppress(OSError):  # At worst, the search is made again.
            self._archive.write_note("looked-back", done)


def _unsearched(
    connection: sqlite3.Connection, station: Station, search: _Search, since: datetime
) -> Periods:
    """When it was heard, and its sound was not there to search."""
    gaps = connection.execute(
        "SELECT start_ms, end_ms FROM events WHERE kind = ? AND station_id = ? AND end_ms > ?",
        (GAP, station.id, to_ms(since)),
    )
    known = [*search.covered.get(station.id, ()), *((from_ms(a), from_ms(b)) for a, b in gaps)]
    holes = Periods(known).holes(
        max(since, station.added), min(search.began, station.accounted_until)
    )
    return Periods(hole for hole in holes if hole[1] - hole[0] > _NEGLIGIBLE)
