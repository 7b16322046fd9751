"""When a station was being heard, and a spot looked for, as far as the logs tell."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from datetime import datetime, timedelta
from functools import cache
from itertools import chain
from typing import NamedTuple

from vlafp_jax.reconcile.log import Scan
from vlafp_jax.reconcile.periods import ALWAYS, Period, Periods

_SHORTEST_SPOT = timedelta(seconds=10)  # a shorter gap cannot have hidden one
_SEAM = timedelta(seconds=1)  # between two files or two runs, and no gap

Ids = frozenset[str]  # of one spot: two catalogues may give it two


class Stretches(NamedTuple):
    """What one scan heard of one source, with one edition of the catalogue."""

    scan: Scan
    edition: int
    heard: Periods
    is_stated: bool  # or inferred, as from the first and last airing of a recording


def stretches(scans: Sequence[Scan], spellings: Mapping[str, str]) -> dict[str, list[Stretches]]:
    """By source."""
    found: dict[str, list[Stretches]] = {source: [] for source in spellings.values()}
    for scan in scans:
        gaps = {source: Periods(periods) for source, periods in scan.gaps.items()}
        stated = {source for source, _ in scan.listened}
        recordings: dict[tuple[str, int], Period] = {}
        for airing in scan.airings if scan.made is None else ():
            if airing.station not in stated:
                key = airing.station, round(airing.origin.timestamp())
                start, end = recordings.get(key, (airing.start, airing.end))
                recordings[key] = min(start, airing.start), max(end, airing.end)
        inferred: defaultdict[tuple[str, int], list[Period]] = defaultdict(list)
        for (source, _), period in recordings.items():
            inferred[source, 0].append(period)
        for (source, edition), periods in chain(scan.listened.items(), inferred.items()):
            heard = Periods(periods, _SEAM) - gaps.get(source, Periods())
            is_stated = source in stated and not scan.has_lost_references(edition)
            found[spellings[source]].append(Stretches(scan, edition, heard, is_stated))
    return found


class Cover(NamedTuple):
    """When an airing would have been logged."""

    stated: Periods
    assumed: Periods  # with the time of which a log does not say


class Listening:
    def __init__(
        self,
        scans: Sequence[Scan],
        spellings: Mapping[str, str],
        heard: Mapping[str, Sequence[Stretches]],
    ) -> None:
        self._heard = heard
        self._gaps: defaultdict[str, list[Period]] = defaultdict(list)
        self._stated: set[str] = set()
        for scan in scans:
            for source, periods in scan.gaps.items():
                self._gaps[spellings[source]] += periods
            stated = scan.sources if scan.made else (source for source, _ in scan.listened)
            self._stated.update(spellings[source] for source in stated)
        self._is_stated = any(scan.made or scan.listened or scan.searched for scan in scans)
        self._covers: dict[object, Cover] = {}
        self.cover = cache(self._cover)

    def _cover(self, sources: frozenset[str] | None, spot: Ids | None) -> Cover:
        """Of one station's sources, or of every source; for one spot, or for any sound at all."""
        every = sorted(self._heard if sources is None else sources)
        searches = tuple(
            (ALWAYS,) if spot is None else each.scan.looked_for(spot, each.edition)
            for source in every
            for each in self._heard[source]
        )
        if (key := (sources, searches)) not in self._covers:  # Most spots share theirs.
            remaining = iter(searches)
            stations = [[source] for source in every] if sources is None else [every]
            covers = [self._of_station(station, remaining) for station in stations]
            self._covers[key] = covers[0] if sources else self._of_all(every, covers)
        return self._covers[key]

    def _of_station(self, sources: list[str], searches: Iterator[tuple[Period, ...]]) -> Cover:
        stated: list[Period] = []
        inferred: list[Period] = []
        for each in (each for source in sources for each in self._heard[source]):
            (stated if each.is_stated else inferred).extend(each.heard & Periods(next(searches)))
        if self._stated.isdisjoint(sources):
            inferred += Periods(chain(*(self._gaps[source] for source in sources))).holes(*ALWAYS)
        return Cover(Periods(stated, _SEAM), Periods(stated + inferred, _SEAM))

    def _of_all(self, sources: list[str], covers: list[Cover]) -> Cover:
        """Where any station will do, one must be heard, and none that is followed may be lost."""
        if not sources:  # An empty log names no source, and tells that nothing aired.
            return Cover(Periods(), Periods([] if self._is_stated else [ALWAYS]))
        spans = [*map(self._followed, sources)]

        def everywhere(heard: Sequence[Periods]) -> Periods:
            lost = (
                hole for span, each in zip(spans, heard, strict=True) for hole in each.holes(*span)
            )
            return Periods(chain(*heard), _SEAM) - Periods(lost)

        return Cover(*map(everywhere, zip(*covers, strict=True)))

    def _followed(self, source: str) -> Period:
        periods = [*chain(self._gaps[source], *(each.heard for each in self._heard[source]))]
        if source not in self._stated:
            return ALWAYS
        return min(periods, default=ALWAYS)[0], max((end for _, end in periods), default=ALWAYS[0])


def room(heard: Periods, windows: Iterable[Period], booked: Collection[datetime]) -> float:
    """How many spots could have aired in `windows`, or at a `booked` time, without being logged."""
    if any(moment not in heard for moment in booked):
        return math.inf
    holes = (hole for window in windows for hole in heard.holes(*window))
    return sum((end - start) // _SHORTEST_SPOT for start, end in holes)
