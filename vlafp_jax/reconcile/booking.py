"""One play that was ordered."""

import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, time, timedelta, tzinfo
from typing import NamedTuple

from vlafp_jax import sheets
from vlafp_jax.reconcile.periods import Period

NEAR = timedelta(hours=1)  # An airing this far outside a window may have been meant for it.


class Flight(NamedTuple):
    """The same hours on several days."""

    pattern: object  # equal for flights that differ only in their first and last day
    days: tuple[Period, ...]


@dataclass(frozen=True, slots=True)
class Booking:
    """At a time if `start` equals `end`; or else in a daypart, or on any day of a flight."""

    row: sheets.Row
    column: str  # the one that names the spot
    station: str  # empty for any
    start: datetime  # UTC
    end: datetime
    zone: tzinfo  # the one that it was written in
    flight: Flight | None = None
    advertiser: str = ""
    worksheet: str | None = None
    others: Mapping[str, str] = field(default_factory=dict)  # the headers of columns to carry

    @property
    def spot(self) -> str:
        return unicodedata.normalize("NFC", self.row.cells[self.column])

    @property
    def is_timed(self) -> bool:
        return self.start == self.end

    @property
    def days(self) -> Sequence[Period]:
        return self.flight.days if self.flight else [(self.start, self.end)]

    def slack(self, tolerance_minutes: float) -> timedelta:
        """A daypart's hours are exact."""
        start, end = self.days[0]
        return timedelta(minutes=tolerance_minutes if start == end else 0)

    def window(self, tolerance_minutes: float) -> Period:
        """When an airing may start, from first to last."""
        slack = self.slack(tolerance_minutes)
        return self.start - slack, self.end + slack


def window(bookings: Sequence[Booking], tolerance_minutes: float) -> Period:
    """The whole days that a schedule covers, so that extra airings on them are seen."""
    first = min(bookings, key=lambda booking: booking.start)
    last = max(bookings, key=lambda booking: booking.end)
    latest = max(last.start, last.end - timedelta.resolution)
    opening = datetime.combine(first.start.astimezone(first.zone), time(), first.zone)
    closing = datetime.combine(latest.astimezone(last.zone), time(), last.zone) + timedelta(1)
    slack = timedelta(minutes=tolerance_minutes) + NEAR
    return (
        min(opening.astimezone(UTC), first.start - slack),
        max(closing.astimezone(UTC), last.end + slack),
    )
