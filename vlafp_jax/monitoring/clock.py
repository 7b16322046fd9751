"""The time of day of a position in a source."""

from collections import deque
from datetime import UTC, datetime, timedelta

_MEMORY_SECONDS = 60.0


class Clock:
    """A recording's start time if it has one, or else the arrival times of live audio.

    Audio comes late and in bursts but never early, so the least delay is the truest. Only recent
    delays count, because the station's clock drifts against ours.
    """

    def __init__(self, start: datetime | None = None) -> None:
        self._start = start
        self._delays: deque[tuple[float, float]] = deque()  # (position, delay), least delay first

    def observe(self, position: float, arrival: float) -> None:
        """Note that the audio up to `position` had arrived by the POSIX time `arrival`."""
        delay = arrival - position
        while self._delays and self._delays[-1][1] >= delay:
            self._delays.pop()
        self._delays.append((position, delay))
        while self._delays[0][0] < position - _MEMORY_SECONDS:
            self._delays.popleft()

    def utc(self, position: float) -> datetime | None:
        if self._start is not None:
            return self._start + timedelta(seconds=position)
        return datetime.fromtimestamp(position + self._delays[0][1], UTC) if self._delays else None


def as_utc(moment: datetime) -> datetime:
    """A time without a zone is taken to be UTC already."""
    return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
