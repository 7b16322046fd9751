"""The records of a reconciliation, whose field names are the command line's contract."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import date, datetime, time, timezone, tzinfo

from vlafp_jax.output.text import iso_time, local_time
from vlafp_jax.reconcile.booking import Booking
from vlafp_jax.reconcile.log import Heard, Row
from vlafp_jax.reconcile.outcomes import Outcome
from vlafp_jax.reconcile.pairing import Target
from vlafp_jax.records import Label

STATUSES = ("aired", "partial", "altered", "missed", "unmonitored", "unbooked")
# Scripts count columns, so new fields go last.
RESULT_FIELDS = (
    *("status", "reference", "reference_id", "station", "booked_start", "booked_end"),
    *("utc_start", "utc_end", "offset", "coverage", "score", "row", "spot"),
    *("finding", "finding_reference", "finding_station", "finding_start", "monitored"),
    *("missing", "different", "prominence", "worksheet", "flight_days"),
    *("local_booked_start", "local_booked_end", "local_start", "local_finding_start"),
)
TOTAL_FIELDS = ("reference", "station", "booked", *STATUSES)


class Records:
    """`zone` is the schedule's. A row that names a zone of its own is shown in that."""

    def __init__(
        self, labels: Mapping[str, Label], sources: Mapping[str, frozenset[str]], zone: tzinfo
    ) -> None:
        self._labels, self._zone = labels, zone
        # A station has one name in the records: the first that the schedule gives it.
        self._names = {source: name for name in reversed([*sources]) for source in sources[name]}
        self._spellings = {sources[name]: name for name in reversed([*sources]) if sources[name]}
        self._station_zones: dict[str | None, tzinfo] = {}
        self._blank = dict.fromkeys((*RESULT_FIELDS, "columns"))
        self._last: tuple[Booking | None, Row] = (None, {})
        self._days: set[tuple[tzinfo, str]] = set()  # each that a local time is on

    def of_booking(
        self, booking: Booking, target: Target, outcome: Outcome, airing: Heard | None
    ) -> Row:
        is_offset = isinstance(booking.zone, timezone) and not isinstance(self._zone, timezone)
        zone = self._zone if is_offset else booking.zone
        if booking is not self._last[0]:  # A row with a count gives the same one many times.
            self._last = booking, self._booked(booking, target, zone)
        row = self._last[1] | {"status": outcome.status, "finding": outcome.finding}
        row["monitored"] = outcome.monitored
        if airing and outcome.is_met:
            row |= self._heard(airing, zone)
            row["station"] = self._last[1]["station"] or row["station"]
            if booking.is_timed:
                row["offset"] = round((airing.start - booking.start).total_seconds(), 3)
        elif airing:
            row["finding_reference"], row["finding_station"] = airing.label.name, self._name(airing)
            row["finding_start"] = iso_time(airing.start)
            row["local_finding_start"] = self._local(airing.start, zone)
        self._station_zones.setdefault(row["station"], zone)
        return row

    def of_extra(self, airing: Heard) -> Row:
        zone = self._station_zones.get(self._name(airing), self._zone)
        return self._blank | self._heard(airing, zone) | {"status": "unbooked", "monitored": True}

    def _booked(self, booking: Booking, target: Target, zone: tzinfo) -> Row:
        label = self._labels[min(target.spots)] if len(target.spots) == 1 else None
        others = booking.others.items()
        return self._blank | {
            "reference": label.name if label else booking.spot,
            "reference_id": (label and label.reference_id) or None,
            "station": self._spellings.get(target.sources or frozenset(), booking.station) or None,
            "booked_start": iso_time(booking.start),
            "booked_end": None if booking.is_timed else iso_time(booking.end),
            "row": booking.row.number,
            "spot": booking.spot,
            "worksheet": booking.worksheet,
            "flight_days": booking.flight and len(booking.flight.days),
            "local_booked_start": self._local(booking.start, zone),
            "local_booked_end": None if booking.is_timed else self._local(booking.end, zone),
            "columns": {header: booking.row.cells[column] for column, header in others},
        }

    def _heard(self, airing: Heard, zone: tzinfo) -> Row:
        spans = {"missing": airing.missing, "different": airing.different}
        name, reference_id, _ = airing.label
        return {
            "reference": name,
            "reference_id": reference_id or self._labels[name].reference_id or None,
            "station": self._name(airing),
            "utc_start": iso_time(airing.start),
            "utc_end": iso_time(airing.end),
            "coverage": airing.coverage,
            "score": airing.score,
            "prominence": airing.prominence,
            "local_start": self._local(airing.start, zone),
        } | {field: None if each is None else [*map(list, each)] for field, each in spans.items()}

    def _name(self, airing: Heard) -> str:
        return self._names.get(airing.station, airing.station)

    def _local(self, moment: datetime, zone: tzinfo) -> str:
        text = local_time(moment, zone)
        self._days.add((zone, text[:10]))
        return text

    @property
    def zone(self) -> tzinfo:
        """Of the local times. Every row may name one that is not the schedule's."""
        zones = {zone for zone, _ in self._days}
        return zones.pop() if len(zones) == 1 else self._zone

    @property
    def has_offsets(self) -> bool:
        """Whether times need their offsets: the clocks change, or the zones differ."""
        named = self.zone
        edges = (
            datetime.combine(date.fromisoformat(day), edge, zone)
            for own, day in self._days
            for zone in (own, named)
            for edge in (time.min, time.max.replace(fold=1))
        )
        return len({edge.utcoffset() for edge in edges}) > 1


def totals(results: Sequence[Row]) -> list[Row]:
    """How many of each status, for each spot on each station."""
    counts: defaultdict[tuple[str, str], Counter[str]] = defaultdict(Counter)
    for row in results:
        counts[row["reference"], row["station"] or ""][row["status"]] += 1
    return [
        {"reference": reference, "station": station or None}
        | {"booked": count.total() - count["unbooked"]}
        | {status: count[status] for status in STATUSES}
        for (reference, station), count in sorted(counts.items())
    ]


def flattened(results: Sequence[Row]) -> tuple[list[str], Iterator[Row]]:
    """The fields and rows of a CSV file, in which the schedule's other columns come last."""
    headers = dict.fromkeys(header for row in results for header in row["columns"] or ())
    names = {h: f"{h} (schedule)" if h.lower() in RESULT_FIELDS else h for h in headers}
    rows = (
        row | {name: (row["columns"] or {}).get(header) for header, name in names.items()}
        for row in results
    )
    return [*RESULT_FIELDS, *names.values()], rows
