"""Sets of moments, such as all the time in which a station was heard."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime, timedelta
from itertools import chain

Period = tuple[datetime, datetime]

ALWAYS: Period = (datetime(1, 1, 2, tzinfo=UTC), datetime(9999, 12, 30, tzinfo=UTC))


class Periods:
    """In order, and apart. Periods that only a `seam` parts are joined."""

    def __init__(self, periods: Iterable[Period] = (), seam: timedelta = timedelta()) -> None:
        self._starts: list[datetime] = []
        self._ends: list[datetime] = []
        for start, end in sorted(periods):
            if self._ends and start - self._ends[-1] <= seam:
                self._ends[-1] = max(self._ends[-1], end)
            elif start < end:
                self._starts.append(start)
                self._ends.append(end)

    def __iter__(self) -> Iterator[Period]:
        return zip(self._starts, self._ends, strict=True)

    def __contains__(self, moment: datetime) -> bool:
        index = bisect_right(self._ends, moment)
        return index < len(self._ends) and self._starts[index] <= moment

    def __sub__(self, other: "Periods") -> "Periods":
        return Periods(chain.from_iterable(other.holes(*period) for period in self))

    def __and__(self, other: "Periods") -> "Periods":
        return self - (self - other)

    def is_near(self, other: "Periods") -> bool:
        """Whether each begins before the other ends."""
        if not (self._ends and other._ends):
            return False
        return self._starts[0] < other._ends[-1] and other._starts[0] < self._ends[-1]

    def holes(self, first: datetime, last: datetime) -> Iterator[Period]:
        """The parts from `first` to `last` that are not in the set."""
        for index in range(bisect_right(self._ends, first), len(self._ends)):
            if self._starts[index] >= last:
                break
            if first < self._starts[index]:
                yield first, self._starts[index]
            first = self._ends[index]
        if first < last:
            yield first, last
