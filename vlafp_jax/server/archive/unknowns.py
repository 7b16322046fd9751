"""Discovery over the archive, in the background. A station's id is its tape's number."""

import time
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from vlafp_jax.airtime.groups import DEFAULT_MIN_COUNT, Group, find_groups
from vlafp_jax.airtime.known import explained
from vlafp_jax.airtime.repeats import TAPE_SECONDS, RepeatFinder, on_tape
from vlafp_jax.catalog import Store
from vlafp_jax.jobs.engine import Engine
from vlafp_jax.records import Span
from vlafp_jax.server.archive.shelf import Piece, Shelf
from vlafp_jax.server.archive.store import Archive
from vlafp_jax.server.log import database
from vlafp_jax.server.log.stations import read_stations
from vlafp_jax.server.log.writing import LogWriter

_AHEAD_SECONDS = 15.0  # of sound after a piece, which the finder reads too
_PIECES_A_STEP = 30
_IDLE_SECONDS = 1.0
_GROUPING_SHARE = 0.05  # of the time, which making the list anew may take
_MOST_FED = 1.5  # pieces in the index, for each that is kept; then it is begun again


class Repeat(NamedTuple):
    group: Group
    heard: list[tuple[datetime, int, Span]]  # each occurrence's date, station and span, in order

    @property
    def id(self) -> str:
        """A moment of its first airing, which finds it even after it has grown."""
        _, station_id, (start, end) = self.heard[0]
        return f"{station_id}-{round((start + end) / 2)}"

    def holds(self, moment: float) -> bool:
        return any(start < moment < end for start, end in self.group.occurrences)


class Unknowns:
    """Only what was dismissed is stored. The rest is found again after a restart."""

    def __init__(self, archive: Archive, log: LogWriter, pause: Callable[[], object]) -> None:
        self._archive, self._log, self._pause = archive, log, pause
        self.seconds_waiting = 0.0  # of kept sound that is still to be searched
        self._found: list[Repeat] = []
        self._shelves: dict[int, Shelf] = {}
        self._finder: RepeatFinder | None = None
        self._reached: dict[int, float] = {}  # by station: the start of the last piece that was fed
        self._fed, self._grouping_due = 0, 0.0
        self._grouped: tuple[object, ...] = (None,)  # the catalogue's version, and the archive's
        self._known: dict[Span, list[Span]] = {}
        self._named: list[float] = []  # moments of repeats that the list has yet to lose
        noted = archive.read_note("dismissed")
        self._dismissed = (
            [e for e in noted if isinstance(e, float)] if isinstance(noted, list) else []
        )

    def repeats(self) -> list[Repeat]:
        hidden = np.sort([*self._dismissed, *self._named])
        return [each for each in self._found if not _holds_any(each, hidden)]

    def find(self, repeat_id: str) -> Repeat | None:
        station_id, seconds = map(int, repeat_id.split("-"))
        return next(
            (e for e in self.repeats() if e.holds(station_id * TAPE_SECONDS + seconds)), None
        )

    def dismiss(self, repeat: Repeat) -> None:
        dismissed = [*self._dismissed, _latest(repeat)]
        self._archive.write_note("dismissed", dismissed)
        self._dismissed = dismissed

    def named(self, repeat: Repeat) -> None:
        self._named = [*self._named, _latest(repeat)]

    def cut(self, start: float, end: float, sample_rate: int) -> np.ndarray:
        station_id, start, end = on_tape((start, end))
        return self._shelves[station_id].cut(start, end, sample_rate)

    def step(self, engine: Engine, store: Store) -> float:
        with database.reading(self._log.file) as connection:
            self._shelves = {e.id: self._archive.shelf(e) for e in read_stations(connection)}
        if not (kept := sum(map(len, self._shelves.values()))):
            self._found = []
            return _IDLE_SECONDS
        finder = self._finder
        is_stale = self._fed > _MOST_FED * kept + _PIECES_A_STEP
        if finder is None or is_stale or finder.fingerprinter is not engine.fingerprinter:
            finder = self._finder = RepeatFinder(
                engine.fingerprinter,
                lambda start, end: self.cut(start, end, engine.sample_rate),
                self._is_kept,
            )
            self._reached, self._fed, self._known = {}, 0, {}
        waiting = self._waiting()
        self.seconds_waiting = sum(piece.seconds for _, piece in waiting)
        for station_id, piece in waiting[:_PIECES_A_STEP]:
            self._reached[station_id], self._fed = piece.start, self._fed + 1
            scan = self._archive.scan_of(self._shelves[station_id], piece, engine)
            finder.feed(scan.shifted(station_id * TAPE_SECONDS))
            self._pause()
        if len(waiting) > _PIECES_A_STEP:
            return 0
        finder.finish()
        state = ((store, store.version), self._fed, kept)
        is_due = time.monotonic() >= self._grouping_due or state[0] != self._grouped[0]
        if state != self._grouped and is_due:
            self._known = self._known if state[0] == self._grouped[0] else {}
            self._group(finder, store)
            self._grouped = state
        self.seconds_waiting = 0
        return _IDLE_SECONDS

    def _waiting(self) -> list[tuple[int, Piece]]:
        """Each station's in order, the stations taking turns."""
        turns = []
        for station_id, shelf in self._shelves.items():
            reached = self._reached.get(station_id, -1.0)
            own = [each for each in shelf.pieces(reached) if each.start > reached]
            if own and own[-1].is_open:
                own = [each for each in own[:-1] if each.end + _AHEAD_SECONDS < own[-1].end]
            turns += [(turn - len(own), station_id, piece) for turn, piece in enumerate(own)]
        return [(key, piece) for _, key, piece in sorted(turns, key=lambda each: each[:2])]

    def _group(self, finder: RepeatFinder, store: Store) -> None:
        began, named = time.thread_time(), self._named
        known: dict[Span, list[Span]] = {}

        def explain(start: float, end: float) -> list[Span]:
            span = (round(start), round(end))
            if span not in self._known:
                self._known[span] = explained(finder, store, start, end)
                self._pause()
            known[span] = self._known[span]
            return known[span]

        groups = find_groups(finder.links, DEFAULT_MIN_COUNT, explain, self._is_kept)
        self._found = [each for each in map(self._dated, groups) if each.heard]
        self._known, self._named = known, self._named[len(named) :]
        self._renew_dismissals()
        self._grouping_due = time.monotonic() + (time.thread_time() - began) / _GROUPING_SHARE

    def _renew_dismissals(self) -> None:
        """Each moves to its repeat's latest airing, so that it outlasts the sound that it named."""
        before = self._dismissed
        moved = (next((_latest(e) for e in self._found if e.holds(at)), at) for at in before)
        after = [moment for moment in moved if self._is_kept(moment)]
        if after != before and before is self._dismissed:
            self._dismissed = after
            with suppress(OSError):
                self._archive.write_note("dismissed", after)

    def _is_kept(self, moment: float) -> bool:
        station_id, seconds, _ = on_tape((moment, moment))
        shelf = self._shelves.get(station_id)
        return (
            shelf is not None and (oldest := shelf.oldest) is not None and oldest.start <= seconds
        )

    def _dated(self, group: Group) -> Repeat:
        heard = []
        for station_id, start, end in map(on_tape, group.occurrences):
            for piece in self._shelves[station_id].pieces(start, end)[:1]:
                utc = piece.utc + timedelta(seconds=start - piece.start)
                heard.append((utc, station_id, (start, end)))
        return Repeat(group, sorted(heard))


def _latest(repeat: Repeat) -> float:
    _, station_id, (start, end) = repeat.heard[-1]
    return station_id * TAPE_SECONDS + (start + end) / 2


def _holds_any(repeat: Repeat, moments: np.ndarray) -> bool:
    return bool(np.diff(moments.searchsorted(repeat.group.occurrences)).any())
