"""What was heard: the airings, gaps and times of listening of one or more logs."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

from vlafp_jax.reconcile.periods import ALWAYS, Period
from vlafp_jax.records import Label, Span

Row = dict[str, Any]

STATUS_OF_VERDICT = {"whole": "aired", "partial": "partial", "altered": "altered"}
UNTIMED = datetime(
    1700, 1, 1, tzinfo=UTC
)  # stands for the start of a recording with no time of day
_WHOLE_COVERAGE = 0.9  # for the logs of the first release, which have no verdict


class Heard(NamedTuple):
    """An airing."""

    station: str
    label: Label  # without an id in the logs of the first release
    start: datetime
    end: datetime
    status: str
    coverage: float | None
    score: float | None
    missing: Sequence[Span] | None = None  # None where the log does not say
    different: Sequence[Span] | None = None
    prominence: float | None = None
    position: float | None = None  # seconds into the source
    reference_start: float | None = None
    reference_end: float | None = None
    tempo: float = 1.0
    sound: tuple[str, float] | int | None = None  # a file and seconds into it, or a served log's id
    scan: "Scan | None" = None
    rank: int = 0  # among all the logs' airings: higher if it was logged later

    @property
    def origin(self) -> datetime:
        """When its recording began."""
        return self.start - timedelta(seconds=self.position or 0)

    @property
    def is_timed(self) -> bool:
        return self.start.year > UNTIMED.year + 99


class Scan:
    """One run of `monitor --listened`, or a served log, or all of a log that does not tell runs."""

    def __init__(self, made: datetime | None = None) -> None:
        self.made = made
        self.place: str | None = None  # the log's path
        self.airings: list[Heard] = []
        self.gaps: defaultdict[str, list[Period]] = defaultdict(list)
        # By source and edition: an edition is the catalogue as it stood for a while.
        self.listened: defaultdict[tuple[str, int], list[Period]] = defaultdict(list)
        # By reference_id: the editions from which it was looked for, or no longer was.
        self.changes: defaultdict[str, list[tuple[int, bool]]] = defaultdict(list)
        self.searched: Mapping[str, Sequence[Period]] | None = None  # the same, of a served log
        self.labels: list[Label] = []

    @property
    def sources(self) -> list[str]:
        heard = (airing.station for airing in self.airings)
        return [*dict.fromkeys([*heard, *self.gaps, *(source for source, _ in self.listened)])]

    def looked_for(self, ids: Collection[str], edition: int) -> tuple[Period, ...]:
        """When any of these references was being looked for."""
        if self.searched is not None:
            return tuple(period for each in ids for period in self.searched.get(each, ()))
        if self.made is None or self.has_lost_references(edition):
            return (ALWAYS,)
        histories = ([c for c in self.changes.get(each, ()) if c[0] <= edition] for each in ids)
        return (ALWAYS,) if any(history and max(history)[1] for history in histories) else ()

    def has_lost_references(self, edition: int) -> bool:
        """Whether the log was cut from the records that began its run."""
        return edition > 0 and not self.changes

    def absorb(self, other: "Scan") -> None:
        """Take in another part of the same run."""
        self.airings += (airing._replace(scan=self) for airing in other.airings)
        self.labels += other.labels
        for name in ("gaps", "listened", "changes"):
            for key, items in getattr(other, name).items():
                getattr(self, name)[key] += items


class Log:
    """Records as `monitor` prints them. A record's `station` is its `query` unless it has one.

    `references` are the catalogue's: with them, a spot that is not known is an error. Where it is
    known, `watched` says when each station was first and last heard, and `searched` when each
    reference was looked for, by its id.
    """

    def __init__(
        self,
        rows: Iterable[Row] = (),
        *,
        references: Iterable[Label] = (),
        watched: Mapping[str, Period] | None = None,
        searched: Mapping[str, Sequence[Period]] | None = None,
    ) -> None:
        self.references = list(references)
        self.watched = dict(watched or {})
        self.scans = [Scan()]  # in the order given
        self.scans[0].searched = searched
        for station, period in self.watched.items():
            self.scans[0].listened[station, 0].append(period)
        self._runs: dict[datetime, Scan] = {}
        self._labels: dict[object, Label] = {}
        for row in rows:
            self.add(row)

    def add(self, row: Row) -> None:
        scan, event = self._scan(row.get("scan")), row.get("event")
        if row.get("struck") or event == "silence":  # In dead air the station was being heard.
            return
        if event in ("searched", "dropped"):
            scan.changes[str(row["reference_id"])].append(
                (int(row["edition"]), event == "searched")
            )
            scan.labels += [self._label(row)] if row.get("reference") else []
            return
        station, period = str(row.get("station") or row["query"]), _period(row)
        if event == "listened":
            scan.listened[station, int(row["edition"])].append(period)
        elif event == "gap" or not row["reference"]:
            scan.gaps[station].append(period)
        else:
            scan.airings.append(Heard(station, self._label(row), *period, **_facts(row), scan=scan))

    def extend(self, other: "Log") -> None:
        self.references += other.references
        self.watched |= other.watched
        for scan in other.scans:
            if scan.made and self._runs.setdefault(scan.made, scan) is not scan:
                self._runs[scan.made].absorb(scan)
            else:
                self.scans.append(scan)

    @property
    def airings(self) -> list[Heard]:
        return [airing for scan in self.scans for airing in scan.airings]

    @property
    def gaps(self) -> dict[str, list[Period]]:
        gaps: dict[str, list[Period]] = {}
        for scan in self.scans:
            for station, periods in scan.gaps.items():
                gaps.setdefault(station, []).extend(periods)
        return gaps

    @property
    def labels(self) -> list[Label]:
        """Oldest first, so that a reference's latest name comes last."""
        newest = sorted(self.airings, key=lambda airing: airing.start, reverse=True)
        heard = {id(airing.label): airing.label for airing in newest}
        searched = (label for scan in self.scans for label in scan.labels)
        return [*searched, *reversed(heard.values()), *self.references]

    @property
    def stations(self) -> list[str]:
        return sorted({source for scan in self.scans for source in scan.sources})

    def _scan(self, made: str | None) -> Scan:
        if not made:
            return self.scans[0]
        if (moment := _moment(made)) not in self._runs:
            self._runs[moment] = Scan(moment)
            self.scans.append(self._runs[moment])
        return self._runs[moment]

    def _label(self, row: Row) -> Label:
        """One object for all the airings that say the same."""
        metadata = {field: str(value) for field, value in dict(row.get("metadata") or {}).items()}
        label = Label(str(row["reference"]), str(row.get("reference_id") or ""), metadata)
        return self._labels.setdefault((*label[:2], *metadata.items()), label)


def _period(row: Row) -> Period:
    if row.get("utc_start"):
        return _moment(row["utc_start"]), _moment(row["utc_end"] or row["utc_start"])
    start, end = (timedelta(seconds=_number(row[f"query_{e}"]) or 0) for e in ("start", "end"))
    return UNTIMED + start, UNTIMED + end


def _facts(row: Row) -> Row:
    numbers = ("coverage", "score", "prominence", "reference_start", "reference_end")
    facts: Row = {field: _number(row.get(field)) for field in numbers}
    is_whole = facts["coverage"] is None or facts["coverage"] >= _WHOLE_COVERAGE
    facts["status"] = STATUS_OF_VERDICT[row.get("verdict") or ("whole" if is_whole else "partial")]
    spans = {
        field: tuple(
            (_number(start) or 0.0, _number(end) or 0.0) for start, end in row.get(field) or ()
        )
        for field in ("missing", "different")
    }
    if row.get("verdict") == "whole" or any(spans.values()):
        facts |= spans
    facts["position"], facts["tempo"] = (
        _number(row.get("query_start")),
        _number(row.get("tempo")) or 1.0,
    )
    if row.get("file"):
        facts["sound"] = str(row["file"]), _number(row.get("file_start")) or 0.0
    elif row.get("station"):
        facts["sound"] = int(row["id"]) if row.get("excerpt") else None
    elif facts["position"] is not None:
        facts["sound"] = str(row["query"]), facts["position"]
    return facts


def _moment(value: str | datetime) -> datetime:
    moment = value if isinstance(value, datetime) else datetime.fromisoformat(value)
    if not 1800 <= moment.year <= 9000:
        raise ValueError(value)
    return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)


def _number(value: object) -> float | None:
    if value is None or value == "":
        return None
    number = float(value.replace(",", ".") if isinstance(value, str) else value)  # type: ignore[arg-type]
    if not math.isfinite(number) or abs(number) > 3e9:
        raise ValueError(value)
    return number
