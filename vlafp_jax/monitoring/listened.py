"""Records of when a source was listened to, and for which references."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from datetime import datetime, timedelta
from typing import TypeVar

from vlafp_jax.catalog import Store
from vlafp_jax.monitoring.events import Heard, Listened
from vlafp_jax.records import Label

Other = TypeVar("Other")

# How much sound one record is for. A kill leaves the last one unwritten.
_LIVE_SECONDS, _RECORDED_SECONDS = 60.0, 3600.0


class Editions:
    """Numbers each state of a catalogue that changes during a run. It starts empty, as 0."""

    def __init__(self, store: Store) -> None:
        self.number = 0
        self._store = store
        self._version: object = None
        self._labels: dict[str, Label] = {}
        self._newest = 0

    def update(self, tell: Callable[[str, Label, int], None]) -> None:
        """`tell` hears of each reference that is `searched` or `dropped` from the next edition."""
        if self._store.version == self._version:
            return
        self._version, present = self._store.version, self._store.reference_ids()
        changes = [("dropped", self._labels.pop(key)) for key in self._labels.keys() - present]
        for reference in self._store.references(after=self._newest):
            self._newest = reference.id
            if reference.reference_id not in self._labels:
                self._labels[reference.reference_id] = reference.label
                changes.append(("searched", reference.label))
        for event, label in changes:
            tell(event, label, self.number + 1)
        self.number += bool(changes)


def with_listened(
    events: Iterable[Heard | Other], query: str, sample_rate: int, edition: Callable[[], int]
) -> Iterator[Listened | Other]:
    """A record follows every airing that starts in its time, so it never promises too much."""
    start: float | None = None  # of the time that has no record yet
    utc: datetime | None = None
    marks: deque[tuple[float, int]] = deque()  # where records are to end, and their editions
    current = 0
    for event in events:
        if not isinstance(event, Heard):
            yield event
            continue
        if start is None:
            start, utc, current = event.seconds - len(event.samples) / sample_rate, None, edition()
        is_end, length = not len(event.samples), event.seconds - (marks[-1][0] if marks else start)
        is_due = length >= (_LIVE_SECONDS if event.live else _RECORDED_SECONDS)
        if length > 0 and (is_end or is_due or current != edition()):
            marks.append((event.seconds, current))
            current = edition()
        while marks and marks[0][0] <= event.settled_seconds:
            end, number = marks.popleft()
            utc_start, utc = utc or _utc(event, start), _utc(event, end)
            yield Listened(query, start, end, utc_start, utc, number)
            start = end
        start = None if is_end else start


def _utc(heard: Heard, seconds: float) -> datetime | None:
    return heard.utc and heard.utc - timedelta(seconds=heard.seconds - seconds)
