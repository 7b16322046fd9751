"""A status for every booking and every extra airing, and their totals."""

import logging
from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import timedelta

from vlafp_jax.errors import ConfigError
from vlafp_jax.output.text import iso_time
from vlafp_jax.reconcile import stations
from vlafp_jax.reconcile.assignment import Option, assign
from vlafp_jax.reconcile.log import Heard, Log, Row
from vlafp_jax.reconcile.schedule import Booking
from vlafp_jax.records import Label
from vlafp_jax.sheets.references import Directory

_log = logging.getLogger(__name__)

DEFAULT_TOLERANCE_MINUTES = 15.0
MAX_TOLERANCE_MINUTES = 24 * 60
STATUSES = ("aired", "partial", "altered", "missed", "unmonitored", "unbooked")
RESULT_FIELDS = (
    *("status", "reference", "reference_id", "station", "booked_start", "booked_end"),
    *("utc_start", "utc_end", "offset", "coverage", "score", "row", "spot"),
)
TOTAL_FIELDS = ("reference", "station", "booked", *STATUSES)
_SAME_PLAY = timedelta(seconds=0.25)  # the shortest reference is twice as long


def reconcile(
    bookings: Sequence[Booking],
    log: Log,
    *,
    tolerance_minutes: float = DEFAULT_TOLERANCE_MINUTES,
    aliases: Mapping[str, Sequence[str]] | None = None,
) -> list[Row]:
    """A record for each booking, in order, then one for each airing that met none.

    `aliases` gives the sources of a station whose name they do not bear, as glob patterns.
    """
    if not 0 <= tolerance_minutes <= MAX_TOLERANCE_MINUTES:
        raise ConfigError(
            f"the tolerance is {tolerance_minutes}; choose 0 to {MAX_TOLERANCE_MINUTES} minutes"
        )
    directory, airings = _identify(log)
    spots = _find_spots(bookings, directory, strict=bool(log.references))
    sources = _find_sources(bookings, log, aliases or {})
    met = assign(list(_options(bookings, airings, spots, sources, tolerance_minutes)))
    # A station has one name in the results: the first that the schedule gives it.
    station_names = {s: name for name in reversed(sources) if name for s in sources[name]}
    spellings = {frozenset(sources[name]): name for name in reversed(sources) if name}

    def heard(airing: Heard) -> Row:
        return {
            "status": airing.status,
            "reference": directory.names[airing.label.reference_id],
            "reference_id": _published(airing.label.reference_id),
            "station": station_names.get(airing.station, airing.station),
            "utc_start": iso_time(airing.start),
            "utc_end": iso_time(airing.end),
            "coverage": airing.coverage,
            "score": airing.score,
        }

    results = []
    for number, booking in enumerate(bookings):
        row, ids = _booked(booking), spots[booking.column, booking.spot]
        where = sources[booking.station]
        if number in met:
            airing = airings[met[number]]
            row |= heard(airing)
            if booking.start == booking.end:
                row["offset"] = round((airing.start - booking.start).total_seconds(), 3)
        else:
            window = booking.window(tolerance_minutes)
            is_unheard = stations.was_unheard(log, where, booking.start, window)
            # An empty log names no source, and tells that nothing aired.
            row["status"] = "unmonitored" if is_unheard and (where or booking.station) else "missed"
            if len(names := {directory.names[each] for each in ids}) == 1:
                row["reference"] = names.pop()
                row["reference_id"] = _published(*ids) if len(ids) == 1 else None
        if booking.station:
            row["station"] = spellings[frozenset(where)] if where else booking.station
        results.append(row)
    used = set(met.values())
    extras = (airing for number, airing in enumerate(airings) if number not in used)
    blank = dict.fromkeys(RESULT_FIELDS)
    return results + [blank | heard(airing) | {"status": "unbooked"} for airing in extras]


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


def _identify(log: Log) -> tuple[Directory, list[Heard]]:
    """Give every airing an id, and drop those that overlapping logs hold twice."""
    labels = log.labels
    ids = {label.name: label.reference_id for label in labels if label.reference_id}

    def identified(label: Label) -> Label:
        # A NUL marks an id that only stands in for a name.
        return label._replace(
            reference_id=label.reference_id or ids.get(label.name, "\0" + label.name)
        )

    airings: list[Heard] = []
    latest: dict[tuple[str, str], Heard] = {}
    for airing in sorted(log.airings, key=lambda each: (each.start, each.station)):
        airing = airing._replace(label=identified(airing.label))
        key = airing.station, airing.label.reference_id
        if key not in latest or airing.start - latest[key].start > _SAME_PLAY:
            latest[key] = airing
            airings.append(airing)
    return Directory(map(identified, labels)), airings


def _published(reference_id: str) -> str | None:
    return None if reference_id.startswith("\0") else reference_id


def _find_spots(
    bookings: Sequence[Booking], directory: Directory, *, strict: bool
) -> dict[tuple[str, str], set[str]]:
    spots: dict[tuple[str, str], set[str]] = {}
    unknown = []
    for booking in bookings:
        if (key := (booking.column, booking.spot)) not in spots:
            spots[key] = directory.find(booking.row, booking.column)
            unknown += [] if spots[key] else [booking]
    if unknown and strict:
        first, others = unknown[0], ", ".join(str(each.row.number) for each in unknown[1:11])
        raise first.row.error(
            f"unknown spot {first.spot!r}{directory.suggest(first.spot)}; write its name as "
            "`vlafp list` shows it, or index it"
            + (f" (other unknown spots: row {others})" if others else "")
        )
    for booking in unknown:
        _log.warning(
            "%s: unknown spot %r%s: it is in no log, so it counts as not aired; check its "
            "spelling, or give --catalog to have it checked",
            booking.row.place,
            booking.spot,
            directory.suggest(booking.spot),
        )
    return spots


def _find_sources(
    bookings: Sequence[Booking], log: Log, aliases: Mapping[str, Sequence[str]]
) -> dict[str, set[str]]:
    sources: dict[str, set[str]] = {}
    known = log.stations
    for booking in bookings:
        if booking.station not in sources:
            sources[booking.station] = stations.sources_of(booking.station, known, aliases)
            if booking.station and not sources[booking.station]:
                _log.warning(
                    "%s: no log has the station %r, so it counts as unmonitored; if it is one of "
                    "their sources (%s), say so with --station NAME=SOURCE",
                    booking.row.place,
                    booking.station,
                    ", ".join(known[:5]) or "none",
                )
    return sources


def _options(
    bookings: Sequence[Booking],
    airings: Sequence[Heard],
    spots: Mapping[tuple[str, str], set[str]],
    sources: Mapping[str, set[str]],
    tolerance_minutes: float,
) -> Iterator[Option]:
    starts = [airing.start for airing in airings]
    for number, booking in enumerate(bookings):
        first, last = booking.window(tolerance_minutes)
        ids, where = spots[booking.column, booking.spot], sources[booking.station]
        is_timed = booking.start == booking.end
        stop = bisect_right(starts, last) if is_timed else bisect_left(starts, last)
        for index in range(bisect_left(starts, first), stop):
            airing = airings[index]
            if airing.label.reference_id in ids and airing.station in where:
                reach = max(last - booking.start, timedelta.resolution)
                distance = abs(airing.start - booking.start) / reach if is_timed else 1.0
                yield Option(number, index, airing.status == "aired", distance)


def _booked(booking: Booking) -> Row:
    return dict.fromkeys(RESULT_FIELDS) | {
        "reference": booking.spot,
        "booked_start": iso_time(booking.start),
        "booked_end": iso_time(booking.end) if booking.end > booking.start else None,
        "row": booking.row.number,
        "spot": booking.spot,
    }
