"""Pairing bookings with airings, in time that grows with their sum and not their product.

A booking first takes the airing at its own time, and keeps it. The others then take the nearest
that are left, and move over wherever that meets one more booking, or meets one with a whole airing.
"""

import heapq
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Container, Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

OWN_SECONDS = 120.0  # from the booked time: a spot's place in its break varies by this much
_MOST_DISAPPOINTMENTS = 8  # after which a booking in a crowd no longer waits for nearer ones


class Pool:
    """The airings that could meet some bookings: their numbers, in time order."""

    def __init__(self, airings: list[int], starts: Sequence[float], whole: Container[int]) -> None:
        self.airings, self.starts = airings, [starts[each] for each in airings]
        self._starts, self._whole = starts, whole

    def between(self, first: float, last: float) -> range:
        return range(bisect_left(self.starts, first), bisect_right(self.starts, last))

    def only(self, airings: Iterable[int]) -> "Pool":
        return Pool([*airings], self._starts, self._whole)

    @cached_property
    def whole(self) -> "Pool":
        return self.only(each for each in self.airings if each in self._whole)


class Want(NamedTuple):
    """A booking. Times are POSIX seconds, and both ends count."""

    pool: Pool
    first: float
    last: float
    time: float | None = None  # None for a daypart


def assign(wants: Sequence[Want]) -> dict[int, int]:
    """The airing of each booking that gets one."""
    timed = [number for number, want in enumerate(wants) if want.time is not None]
    pairs = _Pairs([_own_time(want) for want in wants])
    pairs.take_nearest(timed)
    pairs.make_room(pairs.unmet(timed))
    for number in pairs.unmet(timed):
        pairs.wants[number] = wants[number]
    pairs.take_nearest(pairs.unmet(timed))
    # The daypart that ends first has the least choice.
    dayparts = [number for number, want in enumerate(wants) if want.time is None]
    dayparts.sort(key=lambda number: (wants[number].last, len(wants[number].pool.airings)))
    for whole in (True, False):
        pairs.take_any(pairs.unmet(dayparts), whole)
    pairs.make_room(pairs.unmet(timed + dayparts))
    pairs.make_good(wants)
    return pairs.in_order()


def _own_time(want: Want) -> Want:
    if want.time is None:
        return want
    first, last = max(want.first, want.time - OWN_SECONDS), min(want.last, want.time + OWN_SECONDS)
    return Want(want.pool, first, last, want.time)


class _Remaining:
    """Steps over the airings that are `gone`, and remembers the way. None may come back."""

    def __init__(self, gone: Container[int]) -> None:
        self._gone = gone
        self._jumps: defaultdict[tuple[Pool, int], dict[int, int]] = defaultdict(dict)

    def first(self, pool: Pool, places: range) -> int | None:
        """The first of these places in the pool whose airing remains."""
        place, jumps, passed = places.start, self._jumps[pool, places.step], []
        while place in places and pool.airings[place] in self._gone:
            passed.append(place)
            place = jumps.get(place, place + places.step)
        for each in passed:
            jumps[each] = place
        return place if place in places else None


class _Pairs:
    def __init__(self, wants: list[Want]) -> None:
        self.wants = wants
        self._airing_of: dict[int, int] = {}
        self._holder_of: dict[int, int] = {}
        self._free = _Remaining(self._holder_of)

    def unmet(self, bookings: Iterable[int]) -> list[int]:
        return [each for each in bookings if each not in self._airing_of]

    def take_nearest(self, bookings: Iterable[int]) -> None:
        """The nearest pairs first; of equal ones, the booking that has the least choice."""
        queue = [
            (found[0], len(self.wants[each].pool.airings), each, found[1], 0)
            for each in bookings
            if (found := self._best_free(each, whole=False))
        ]
        heapq.heapify(queue)
        while queue:
            _, choice, booking, airing, tries = heapq.heappop(queue)
            if airing not in self._holder_of:
                self._give(booking, airing)
            elif found := self._best_free(booking, whole=False):
                if tries < _MOST_DISAPPOINTMENTS:
                    heapq.heappush(queue, (found[0], choice, booking, found[1], tries + 1))
                else:
                    self._give(booking, found[1])

    def take_any(self, bookings: Iterable[int], whole: bool) -> None:
        for booking in bookings:
            if found := self._best_free(booking, whole):
                self._give(booking, found[1])

    def make_room(self, bookings: list[int], whole: bool = False) -> None:
        """Augmenting paths, in phases that each look at an airing once (Pothen and Fan, 1990)."""
        step = 1
        while bookings:
            seen: set[int] = set()
            unseen = _Remaining(seen)
            left = [each for each in bookings if not self._search(each, seen, unseen, step, whole)]
            bookings, step = (left if len(left) < len(bookings) else []), -step

    def make_good(self, wants: Sequence[Want]) -> None:
        """A spare whole airing stands in for a faulty one, unless that could pass to another."""
        wanted: set[int] = set()
        unwanted = _Remaining(wanted)
        for pool, first, last, _ in (wants[each] for each in self.unmet(range(len(wants)))):
            while (place := unwanted.first(pool, pool.between(first, last))) is not None:
                wanted.add(pool.airings[place])
        whole = {each for pool in {want.pool for want in wants} for each in pool.whole.airings}
        faulty = {
            booking: (airing, self.wants[booking])
            for booking, airing in self._airing_of.items()
            if airing not in whole and airing not in wanted
        }
        for booking in faulty:
            self.wants[booking] = wants[booking]
        self.make_room([*faulty], whole=True)
        for booking, (airing, want) in faulty.items():
            if self._airing_of[booking] == airing:
                self.wants[booking] = want

    def in_order(self) -> dict[int, int]:
        """Among bookings that are alike, the earlier has the earlier airing."""
        alike: defaultdict[object, list[int]] = defaultdict(list)
        for booking in sorted(self._airing_of, key=lambda each: (self.wants[each].first, each)):
            pool, first, last, time = want = self.wants[booking]
            alike[want if time is None else (pool, round(last - first, 3))].append(booking)
        return {
            booking: airing
            for group in alike.values()
            for booking, airing in zip(
                group, sorted(map(self._airing_of.__getitem__, group)), strict=True
            )
        }

    def _give(self, booking: int, airing: int) -> None:
        self._airing_of[booking], self._holder_of[airing] = airing, booking

    def _best_free(self, booking: int, whole: bool) -> tuple[float, int] | None:
        """The distance and the number of the nearest free airing; in a daypart, of the first."""
        pool, first, last, time = self.wants[booking]
        pool, time = (pool.whole if whole else pool), (first if time is None else time)
        places, middle = pool.between(first, last), bisect_left(pool.starts, time)
        sides = (range(middle - 1, places.start - 1, -1), range(middle, places.stop))
        found = (self._free.first(pool, side) for side in sides if side)
        near = [(abs(pool.starts[at] - time), pool.airings[at]) for at in found if at is not None]
        return min(near, default=None)

    def _search(
        self, booking: int, seen: set[int], unseen: _Remaining, step: int, whole: bool
    ) -> bool:
        """Depth first: each booking on the path takes the airing of the next."""
        path = [booking]
        while not (free := self._best_free(path[-1], whole)):
            while path:
                pool, first, last, _ = self.wants[path[-1]]
                pool = pool.whole if whole else pool
                if (place := unseen.first(pool, pool.between(first, last)[::step])) is not None:
                    seen.add(pool.airings[place])
                    path.append(self._holder_of[pool.airings[place]])
                    break
                path.pop()
            else:
                return False
        airings = [*(self._airing_of[each] for each in path[1:]), free[1]]
        for each, airing in zip(path, airings, strict=True):
            self._give(each, airing)
        return True
