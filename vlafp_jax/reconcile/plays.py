"""Each play once, however many logs hold it."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from datetime import timedelta
from functools import cache, partial

from vlafp_jax.audio.address import STANDARD_INPUT
from vlafp_jax.reconcile import listening
from vlafp_jax.reconcile.log import Heard, Log, Scan
from vlafp_jax.reconcile.periods import ALWAYS, Periods
from vlafp_jax.reconcile.sources import first_spellings
from vlafp_jax.records import Label
from vlafp_jax.sheets.references import Directory

_JITTER = timedelta(seconds=1)  # by which two scans may place one edge differently
_DRIFT = timedelta(seconds=3)  # by which a gap may shift the rest of a play
_UNKNOWN_ID = "\0"  # marks an id that only stands in for a name


class Plays:
    """A spot goes by its latest name, and a source by one of its spellings."""

    def __init__(self, log: Log) -> None:
        labels = log.labels
        self._ids = {label.name: label.reference_id for label in labels if label.reference_id}
        labels = [label._replace(reference_id=self._id(label)) for label in labels]
        self.directory = Directory(labels)
        self.labels: dict[str, Label] = {}  # by name, with the latest id and metadata
        ids: defaultdict[str, set[str]] = defaultdict(set)
        for label in labels:
            name = self.directory.names[label.reference_id]
            ids[name].add(label.reference_id)
            known = self.labels[name].metadata if name in self.labels else {}
            published = "" if label.reference_id[0] == _UNKNOWN_ID else label.reference_id
            self.labels[name] = Label(name, published, label.metadata or known)
        self.ids = {name: frozenset(each) for name, each in ids.items()}
        # Logs that do not say when they were made count as the oldest, in the order given.
        self._scans = sorted(
            log.scans, key=lambda scan: (scan.made or ALWAYS[0], bool(scan.listened))
        )
        self._ranks = {scan: rank for rank, scan in enumerate(self._scans)}
        self.spellings = first_spellings(self._scans, self.spot_of)
        self._heard = listening.stretches(self._scans, self.spellings)
        self.listening = listening.Listening(self._scans, self.spellings, self._heard)
        self.replaced = 0  # airings that a later scan of their hours did not confirm
        self._rescans = cache(self._find_rescans)
        self._spots_in = cache(lambda scan: {*map(self.spot_of, scan.airings)})

    def spot_of(self, airing: Heard) -> str:
        return self.directory.names[self._id(airing.label)]

    def airings(self, stations: Iterable[Collection[str]] = ()) -> list[Heard]:
        """In time order. `stations` are sets of sources that are known to carry one broadcast."""
        groups = {frozenset(each) for each in stations}
        members: defaultdict[str, list[frozenset[str]]] = defaultdict(list)
        for group in groups:
            for source in group:
                members[source].append(group)
        lanes: defaultdict[tuple[object, str], list[Heard]] = defaultdict(list)
        for rank, airing in enumerate(each for scan in self._scans for each in scan.airings):
            source, spot = self.spellings[airing.station], self.spot_of(airing)
            label = airing.label if airing.label.name == spot else airing.label._replace(name=spot)
            station = min(members.get(source, ()), key=len, default=source)
            lanes[station, spot].append(airing._replace(station=source, label=label, rank=rank))
        self.replaced, found = 0, []
        for lane in lanes.values():
            lane.sort(key=lambda airing: airing.start)
            kept = _once(self._standing(lane))
            self.replaced += max(0, len(_once(lane)) - len(kept))
            found += _joined(kept)
        return sorted(found, key=lambda airing: (airing.start, airing.station))

    def _id(self, label: Label) -> str:
        return label.reference_id or self._ids.get(label.name, _UNKNOWN_ID + label.name)

    def _standing(self, lane: list[Heard]) -> Iterator[Heard]:
        """Without those whose time a later scan heard, while it was looking for their spot."""
        heard_later = cache(partial(self._heard_later, lane[0].label.name))
        for airing in lane:
            later = heard_later(airing.station, airing.scan)
            holes = (end - start for start, end in later.holes(airing.start, airing.end))
            middle = airing.start + (airing.end - airing.start) / 2
            if middle not in later or max(holes, default=_JITTER) > _JITTER:
                yield airing

    def _heard_later(self, spot: str, source: str, scan: Scan) -> Periods:
        return Periods(
            period
            for each in self._rescans(source, scan)
            if each.is_stated or spot in self._spots_in(each.scan)
            for period in each.heard & Periods(each.scan.looked_for(self.ids[spot], each.edition))
        )

    def _find_rescans(self, source: str, scan: Scan) -> list[listening.Stretches]:
        own = Periods(p for each in self._heard[source] if each.scan is scan for p in each.heard)
        later = (each for each in self._heard[source] if self._ranks[each.scan] > self._ranks[scan])
        return [each for each in later if each.heard.is_near(own) and _is_rescan(each, source)]


def _is_rescan(stretches: listening.Stretches, source: str) -> bool:
    """Two that listen live only add to each other, and two pipes may carry two stations."""
    made = stretches.scan.made
    if made is None:
        return not stretches.is_stated and source != STANDARD_INPUT
    return all(end <= made for _, end in stretches.heard)


def _once(lane: Iterable[Heard]) -> list[Heard]:
    kept: list[Heard] = []
    for airing in lane:
        if kept and _is_same_play(kept[-1], airing):
            kept[-1] = _better(kept[-1], airing)
        else:
            kept.append(airing)
    return kept


def _better(one: Heard, other: Heard) -> Heard:
    """The later scan of one recording. Of two recordings, one may have begun in mid-play."""
    earlier, later = sorted([one, other], key=lambda each: each.rank)
    is_rescan = abs(one.origin - other.origin) <= _JITTER
    return later if is_rescan or (later.coverage or 0) >= (earlier.coverage or 0) else earlier


def _is_same_play(first: Heard, second: Heard) -> bool:
    apart = second.start - first.start
    if first.scan is second.scan and (first.station != second.station or apart > _JITTER):
        return False
    shorter = min(first.end - first.start, second.end - second.start)
    if not shorter:  # in a log with no ends
        return apart <= _JITTER
    return min(first.end, second.end) - second.start > shorter / 2


def _joined(lane: list[Heard]) -> list[Heard]:
    """`monitor` logs a play that a gap cuts as the parts that it heard."""
    plays: list[Heard] = []
    for airing in lane:
        if plays and _resumes(first := plays[-1], airing):
            lost = (first.reference_end or 0, airing.reference_start or 0)
            before = [span for span in first.missing or () if span[1] <= lost[0]]
            after = [span for span in airing.missing or () if span[0] >= lost[1]]
            plays[-1] = first._replace(
                end=airing.end,
                reference_end=airing.reference_end,
                status="altered" if "altered" in (first.status, airing.status) else "partial",
                coverage=round(min(1.0, (first.coverage or 0) + (airing.coverage or 0)), 3),
                missing=(*before, *[lost] * (lost[0] < lost[1]), *after),
                different=(*(first.different or ()), *(airing.different or ())),
            )
        else:
            plays.append(airing)
    return plays


def _resumes(first: Heard, second: Heard) -> bool:
    if first.reference_end is None or second.reference_start is None:
        return False
    if first.station != second.station or "aired" in (first.status, second.status):
        return False
    skipped = timedelta(seconds=second.reference_start - first.reference_end)
    return skipped > -_JITTER and abs(second.start - first.end - skipped / first.tempo) <= _DRIFT
