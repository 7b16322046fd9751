"""Which stretches of airtime repeat which, each traced back to its first airing."""

from bisect import bisect_left
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

LOGO_SECONDS = 5.0  # What is shorter may be a part of several spots.
_SLACK_SECONDS, _BRIDGED_SECONDS = 0.7, 3.0
_LONGEST_CHAIN = 4


class Link(NamedTuple):
    """From `start` to `end` airs what first did from `first_start` to `first_end`."""

    start: float
    end: float
    first_start: float
    first_end: float
    similarity: float
    is_cut_in: bool = False  # by the recording's start or a gap, so nothing need begin there
    is_cut_off: bool = False

    @property
    def seconds(self) -> float:
        return self.end - self.start

    @property
    def tempo(self) -> float:
        return (self.first_end - self.first_start) / self.seconds

    def to_first(self, time: float) -> float:
        return self.first_start + (time - self.start) * self.tempo

    def from_first(self, time: float) -> float:
        return self.start + (time - self.first_start) / self.tempo

    def between(self, start: float, end: float) -> "Link":
        ends = (self.is_cut_in and start <= self.start, self.is_cut_off and end >= self.end)
        return Link(start, end, self.to_first(start), self.to_first(end), self.similarity, *ends)


class Links:
    """In order, and apart."""

    def __init__(self) -> None:
        self._links: list[Link] = []

    def __iter__(self) -> Iterator[Link]:
        return iter(self._links)

    def add(self, link: Link) -> None:
        for part in self._traced(link, _LONGEST_CHAIN):
            if abs(part.start - part.first_start) > _BRIDGED_SECONDS:
                self._put(part)

    def covers(self, time: float) -> bool:
        following = self._links[(index := bisect_left(self._links, time, key=_end)) : index + 1]
        return any(each.start <= time for each in following)

    def first_airings(self, times: np.ndarray) -> np.ndarray:
        return np.array(
            [next((e.to_first(t) for e in self._long(t, t)), t) for t in times.tolist()]
        )

    def _long(self, start: float, end: float) -> Iterator[Link]:
        """Those that overlap that time. A logo stays a part of each spot that has it."""
        for index in range(bisect_left(self._links, start, key=_end), len(self._links)):
            if (link := self._links[index]).start > end:
                return
            if link.seconds >= LOGO_SECONDS:
                yield link

    def _traced(self, link: Link, depth: int) -> Iterator[Link]:
        reached = link.start
        for earlier in [*self._long(link.first_start, link.first_end)] if depth else ():
            start = max(reached, link.from_first(earlier.start))
            end = min(link.end, link.from_first(earlier.end))
            if end - start > _SLACK_SECONDS:
                if start - reached > 2 * _SLACK_SECONDS:
                    yield link.between(reached, start)
                part, reached = link.between(start, end), end
                first, last = map(earlier.to_first, (part.first_start, part.first_end))
                yield from self._traced(part._replace(first_start=first, first_end=last), depth - 1)
        if link.end - reached > 2 * _SLACK_SECONDS:
            yield link.between(reached, link.end)

    def _put(self, link: Link) -> None:
        """One that it carries on is joined to it. Of two that disagree, the longer stands."""
        low = bisect_left(self._links, link.start - _BRIDGED_SECONDS, key=_end)
        high = bisect_left(self._links, link.end + _BRIDGED_SECONDS, key=lambda each: each.start)
        rivals = []
        for other in self._links[low:high]:
            if joined := _joined(*sorted([other, link])):
                link = joined
            else:
                rivals.append(other)
        kept: list[Link] = []
        for each in sorted([link, *rivals], key=lambda each: -each.seconds):
            start, end = each.start, each.end
            for longer in kept:
                start = longer.end if longer.start <= start < longer.end else start
                end = longer.start if longer.start < end <= longer.end else end
            if end - start > _SLACK_SECONDS:
                kept.append(each.between(start, end))
        self._links[low:high] = sorted(kept)


def _end(link: Link) -> float:
    return link.end


def _joined(earlier: Link, later: Link) -> Link | None:
    seam = (later.start + min(earlier.end, later.end)) / 2
    if abs(earlier.to_first(seam) - later.to_first(seam)) > _SLACK_SECONDS:
        return None
    last = max(earlier, later, key=_end)
    similarity = np.average(
        [earlier.similarity, later.similarity], weights=[earlier.seconds, later.seconds]
    )
    return earlier._replace(
        end=last.end,
        first_end=last.first_end,
        similarity=float(similarity),
        is_cut_off=last.is_cut_off,
    )
