"""A record for every booking and every extra airing."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import NamedTuple

from vlafp_jax.errors import ConfigError
from vlafp_jax.output.text import counted
from vlafp_jax.reconcile.booking import Booking
from vlafp_jax.reconcile.log import Heard, Log, Row
from vlafp_jax.reconcile.outcomes import Outcome, judge
from vlafp_jax.reconcile.plays import Plays
from vlafp_jax.reconcile.records import Records, totals
from vlafp_jax.reconcile.remarks import Remark, listed
from vlafp_jax.reconcile.schedule import Schedule
from vlafp_jax.reconcile.targets import Targets, Versions
from vlafp_jax.sheets.references import fold

_log = logging.getLogger(__name__)

DEFAULT_TOLERANCE_MINUTES = 15.0
MAX_TOLERANCE_MINUTES = 24 * 60


class Dispute(NamedTuple):
    """A play that was not what was booked."""

    record: int
    airing: Heard
    booked: str | None  # the spot's reference_id, if it is known


@dataclass(frozen=True)
class Reconciliation:
    records: list[Row]  # one for each booking, in order, then one for each airing that met none
    totals: list[Row]  # by spot and station
    notes: list[str]  # how the schedule was read
    warnings: list[str]
    schedule: str
    timezone: str
    tolerance: float  # minutes
    scope: str | None  # what it is limited to
    has_offsets: bool  # The clocks change, or the zones differ, so a local time needs its offset.
    _disputes: list[Dispute] = field(repr=False)
    _public: list[Remark] = field(repr=False)  # the notes and warnings that its readers may see


def reconcile(
    bookings: Sequence[Booking],
    log: Log,
    *,
    tolerance_minutes: float = DEFAULT_TOLERANCE_MINUTES,
    aliases: Mapping[str, Sequence[str]] | None = None,
) -> list[Row]:
    """The records of `check`, whose warnings are logged."""
    schedule = Schedule("", [*bookings], bookings[0].zone if bookings else UTC, [], [])
    checked = check(schedule, log, tolerance_minutes=tolerance_minutes, aliases=aliases)
    for warning in checked.warnings:
        _log.warning("%s", warning)
    return checked.records


def check(
    schedule: Schedule,
    log: Log,
    *,
    tolerance_minutes: float = DEFAULT_TOLERANCE_MINUTES,
    aliases: Mapping[str, Sequence[str]] | None = None,
    versions: Versions = lambda spot: (),
    booked_only: bool = False,
    advertiser: str | None = None,
    now: datetime | None = None,
) -> Reconciliation:
    """`aliases` gives the sources of a station whose name they do not bear, as glob patterns."""
    check_tolerance(tolerance_minutes)
    bookings, plays = schedule.bookings, Plays(log)
    targets = Targets(bookings, plays, aliases or {}, is_strict=bool(log.references))
    airings = plays.airings(targets.sources.values())
    outcomes = judge(
        bookings,
        airings,
        plays,
        targets,
        tolerance_minutes=tolerance_minutes,
        versions=versions,
        now=now or datetime.now(UTC),
    )
    kept, spots, scope = _limit(targets, len(bookings), booked_only, advertiser)
    writer, records, disputes = Records(plays.labels, targets.sources, schedule.zone), [], []
    for number in kept:
        outcome, target = outcomes[number], targets[number]
        airing = None if outcome.airing is None else airings[outcome.airing]
        records.append(writer.of_booking(bookings[number], target, outcome, airing))
        if airing and (outcome.finding or outcome.status) in ("partial", "altered", "wrong_copy"):
            disputes.append(Dispute(len(records) - 1, airing, records[-1]["reference_id"]))
    used = {outcome.airing for outcome in outcomes if outcome.is_met}
    found = {outcomes[number].airing for number in kept}
    records += [
        writer.of_extra(airing)
        for number, airing in enumerate(airings)
        if number not in used and (spots is None or airing.label.name in spots or number in found)
    ]
    said = [*targets.warnings(kept), *_on_logs(plays, [outcomes[number] for number in kept])]
    remarks = [*schedule.remarks, *said]
    public = [
        *(schedule.remarks if advertiser is None else _discreet(_on_tables_of(schedule, kept))),
        *(said if scope is None else _discreet(said)),
    ]
    return Reconciliation(
        records,
        totals(records),
        notes=[each.text for each in remarks if not each.is_warning],
        warnings=[each.text for each in remarks if each.is_warning],
        schedule=schedule.name,
        timezone=str(writer.zone),
        tolerance=tolerance_minutes,
        scope=scope,
        has_offsets=writer.has_offsets,
        _disputes=disputes,
        _public=public,
    )


def check_tolerance(minutes: float) -> None:
    if not 0 <= minutes <= MAX_TOLERANCE_MINUTES:
        raise ConfigError(
            f"the tolerance is {minutes}; choose 0 to {MAX_TOLERANCE_MINUTES} minutes"
        )


def _limit(
    targets: Targets, count: int, booked_only: bool, advertiser: str | None
) -> tuple[Sequence[int], frozenset[str] | None, str | None]:
    """The bookings to show, the spots whose extra airings are shown, and words for that."""
    kept: Sequence[int] = range(count)
    spots = scope = None
    if advertiser is not None:
        kept = [number for number in kept if fold(advertiser) in targets.advertisers_of(number)]
        if not kept:
            booked = {name for number in range(count) for name in targets.advertisers_of(number)}
            known = listed(sorted(targets.advertisers[name] for name in booked), 30)
            raise ConfigError(
                f"no booking is for the advertiser {advertiser!r}; "
                + (f"choose one of {known}" if known else "add a column or metadata `advertiser`")
            )
        spots, scope = targets.owned[fold(advertiser)], targets.advertisers[fold(advertiser)]
    if booked_only:
        spots = frozenset().union(*{targets[number].spots for number in kept})
        scope = f"the booked spots of {scope}" if scope else "the booked spots"
    return kept, spots, scope


def _on_logs(plays: Plays, outcomes: Sequence[Outcome]) -> list[Remark]:
    texts = []
    if unsure := sum(outcome.monitored is None for outcome in outcomes):
        texts.append(
            f"a log does not say when it listened, or for what, so {unsure:,} of the missed "
            "bookings may have been unmonitored; make logs with `vlafp monitor --listened`"
        )
    if plays.replaced:
        texts.append(
            f"a later scan of the same hours did not find {counted(plays.replaced, 'airing')} "
            "of an earlier log, and stands in its place"
        )
    return [Remark(text, is_warning=True) for text in texts]


def _on_tables_of(schedule: Schedule, bookings: Sequence[int]) -> list[Remark]:
    titles = {schedule.bookings[number].worksheet for number in bookings}
    places = {each.table.place for each in schedule.readings if each.table.title in titles}
    return [each for each in schedule.remarks if each.place is None or each.place in places]


def _discreet(remarks: list[Remark]) -> list[Remark]:
    return [
        each._replace(text=each.discreet or each.text) for each in remarks if each.discreet != ""
    ]
