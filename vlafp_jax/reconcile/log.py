"""What was heard: the airings and gaps of one or more logs."""

import json
import logging
from collections.abc import Iterable, Iterator, Mapping
from datetime import UTC, datetime
from typing import Any, NamedTuple

from vlafp_jax import sheets
from vlafp_jax.errors import SheetError
from vlafp_jax.records import Label
from vlafp_jax.sheets.text import decode

_log = logging.getLogger(__name__)

Row = dict[str, Any]
Period = tuple[datetime, datetime]

STATUS_OF_VERDICT = {"whole": "aired", "partial": "partial", "altered": "altered"}
_WHOLE_COVERAGE = 0.9  # for the logs of the first release, which have no verdict
_COLUMNS = ("query", "reference", "utc_start", "utc_end")


class Heard(NamedTuple):
    """An airing."""

    station: str
    label: Label  # without an id in the logs of the first release
    start: datetime
    end: datetime
    status: str
    coverage: float | None
    score: float | None


class Log:
    """Records as `monitor` prints them. A record's `station` is its `query` unless it has one.

    `references` are the catalogue's: with them, a spot that is not known is an error. `watched`
    says when each station was first and last heard, where that is known.
    """

    def __init__(
        self,
        rows: Iterable[Row] = (),
        *,
        references: Iterable[Label] = (),
        watched: Mapping[str, Period] | None = None,
    ) -> None:
        self.references = list(references)
        self.watched = dict(watched or {})
        self.airings: list[Heard] = []
        self.gaps: dict[str, list[Period]] = {}
        for row in rows:
            self.add(row)

    def add(self, row: Row) -> None:
        station = str(row.get("station") or row["query"])
        start, end = _moment(row["utc_start"]), _moment(row["utc_end"] or row["utc_start"])
        if row.get("event") == "gap" or not row["reference"]:
            self.gaps.setdefault(station, []).append((start, end))
            return
        coverage, score = _number(row.get("coverage")), _number(row.get("score"))
        is_whole = coverage is None or coverage >= _WHOLE_COVERAGE
        status = STATUS_OF_VERDICT[row.get("verdict") or ("whole" if is_whole else "partial")]
        metadata = {field: str(value) for field, value in dict(row.get("metadata") or {}).items()}
        label = Label(str(row["reference"]), str(row.get("reference_id") or ""), metadata)
        self.airings.append(Heard(station, label, start, end, status, coverage, score))

    def extend(self, other: "Log") -> None:
        self.references += other.references
        self.watched |= other.watched
        self.airings += other.airings
        for station, gaps in other.gaps.items():
            self.gaps.setdefault(station, []).extend(gaps)

    @property
    def labels(self) -> list[Label]:
        """Oldest first, so that a reference's latest name comes last."""
        heard = sorted(self.airings, key=lambda airing: airing.start)
        return [*(airing.label for airing in heard), *self.references]

    @property
    def stations(self) -> list[str]:
        return sorted({*self.watched, *self.gaps, *(airing.station for airing in self.airings)})

    def words(self) -> Iterator[str]:
        yield from self.stations
        for label in self.labels:
            yield from (label.name, *label.metadata.values())


def parse_log(data: bytes, name: str) -> Log:
    """The JSON or CSV that `vlafp monitor` printed. An empty file is a log with no airings."""
    log = Log()
    for place, row in _records(data, name):
        if isinstance(row, dict) and "query" in row and not row.get("utc_start"):
            if row.get("event") == "gap":
                _log.warning("%s: a gap with no time of day is left out", place)
                continue
            raise SheetError(
                f"{place}: has no time of day; run `vlafp monitor` again with --start-time or "
                "--time-from-name"
            )
        try:
            log.add(row)
        except (AttributeError, KeyError, OverflowError, TypeError, ValueError) as error:
            raise SheetError(
                f"{place}: is not a record of `vlafp monitor`; delete it, or give the log as it "
                "was printed"
            ) from error
    return log


def _records(data: bytes, name: str) -> Iterator[tuple[str, Any]]:
    text = "PK" if data.startswith(b"PK") else decode(data, name)[0]
    if text.strip() and not text.lstrip().startswith("{"):
        for row in sheets.read_rows(data, name, {column: [column] for column in _COLUMNS}):
            yield row.place, row.cells | {"metadata": None}
        return
    for number, line in enumerate(text.split("\n"), start=1):
        if line.strip():
            try:
                record = json.loads(line)
            except (ValueError, RecursionError):
                record = None
            yield f"{name}, line {number}", record


def _moment(value: str | datetime) -> datetime:
    moment = value if isinstance(value, datetime) else datetime.fromisoformat(value)
    return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)


def _number(value: object) -> float | None:
    return None if value in (None, "") else float(str(value).replace(",", "."))
