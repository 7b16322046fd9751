"""The time of day of a position in a source, and the steady clock that times arrivals."""

import bisect
import re
import time
from collections import deque
from datetime import UTC, datetime, timedelta, tzinfo
from zoneinfo import ZoneInfo

from vlafp_jax.errors import ConfigError

_MEMORY_SECONDS = 60.0
_MOST_STAMPS = 10_000
_LEAST_STEP_SECONDS = 0.05  # Less may be the time between reading one clock and the other.

# Unlike `time.monotonic`, these run on while the machine sleeps, which is time unheard.
_UPTIME = getattr(time, "CLOCK_BOOTTIME", getattr(time, "CLOCK_MONOTONIC", None))


def _uptime() -> float:
    return time.monotonic() if _UPTIME is None else time.clock_gettime(_UPTIME)


_BOOTED = time.time() - _uptime()


def steady_time() -> float:
    """Like POSIX time, until the system clock is set. That does not move it."""
    return _BOOTED + _uptime()


def posix(steady: float) -> float:
    """A moment of the steady clock, by the system clock as it is set now."""
    step = time.time() - steady_time()
    return steady + step if abs(step) > _LEAST_STEP_SECONDS else steady


def utc_of(steady: float) -> datetime:
    return datetime.fromtimestamp(posix(steady), UTC)


class Clock:
    """The times that a source states, if it states any, or else the arrival times of live audio.

    Audio comes late and in bursts but never early, so the least delay is the truest. Only recent
    delays count, because the station's clock drifts against ours.
    """

    def __init__(self, start: datetime | None = None) -> None:
        self._stamps: deque[tuple[float, datetime]] = deque(maxlen=_MOST_STAMPS)
        self._delays: deque[tuple[float, float]] = deque()  # (position, delay), least delay first
        if start is not None:
            self.stamp(0.0, start)

    def stamp(self, position: float, utc: datetime) -> None:
        """Note the stated time of `position`, which dates all that follows it."""
        self._stamps.append((position, utc))

    def forget_arrivals(self) -> None:
        """After a gap whose length is an estimate, earlier delays would mislead."""
        self._delays.clear()

    def observe(self, position: float, arrival: float) -> None:
        """Note that the audio up to `position` had arrived by the steady time `arrival`."""
        delay = arrival - position
        while self._delays and self._delays[-1][1] >= delay:
            self._delays.pop()
        self._delays.append((position, delay))
        while self._delays[0][0] < position - _MEMORY_SECONDS:
            self._delays.popleft()

    def arrival(self, position: float) -> float | None:
        """The steady time at which `position` is due, if anything has arrived."""
        return position + self._delays[0][1] if self._delays else None

    def utc(self, position: float) -> datetime | None:
        if self._stamps:
            later = bisect.bisect(self._stamps, position, key=lambda stamp: stamp[0])
            stamped, utc = self._stamps[max(0, later - 1)]
            return utc + timedelta(seconds=position - stamped)
        return None if (arrival := self.arrival(position)) is None else utc_of(arrival)


def as_utc(moment: datetime, timezone: str | None = None) -> datetime:
    """A time without an offset is taken to be in the IANA zone `timezone`, or else in UTC."""
    if moment.tzinfo:
        return moment.astimezone(UTC)
    zone = zone_named(timezone)
    first, second = (moment.replace(tzinfo=zone, fold=fold).astimezone(UTC) for fold in (0, 1))
    if first != second:
        why = "is ambiguous" if first < second else "does not exist"
        raise ConfigError(
            f"{moment.isoformat()} {why} in {zone}, where clocks changed; give it with its offset"
        )
    return first


def zone_named(name: str | None) -> tzinfo:
    try:
        return UTC if name is None else ZoneInfo(name)
    except (LookupError, ValueError, OSError, TypeError):
        raise ConfigError(f"{name!r} is not a time zone; give a name like Europe/Paris") from None


def check_time_pattern(pattern: str) -> None:
    """Refuse a `strptime` format that cannot tell the day."""
    example = datetime(2026, 3, 2, 6, tzinfo=UTC)
    try:
        tells_day = datetime.strptime(example.strftime(pattern), pattern).date() == example.date()
    except (ValueError, re.error):
        tells_day = False
    if not tells_day:
        raise ConfigError(f"{pattern!r} does not tell a date; give a pattern like %Y-%m-%d_%H-%M")
