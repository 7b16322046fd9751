"""Which airings could meet which bookings."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from datetime import timedelta
from itertools import chain
from typing import NamedTuple

from vlafp_jax.reconcile.assignment import Pool, Want, assign
from vlafp_jax.reconcile.booking import Booking
from vlafp_jax.reconcile.log import Heard
from vlafp_jax.reconcile.periods import Period

_INSTANT = 1e-5  # A daypart's last moment belongs to the next.


class Target(NamedTuple):
    """What a booking is for."""

    spots: frozenset[str]  # any of them
    sources: frozenset[str] | None  # None for any


class Pairing:
    """Gives out each airing once, over any number of rounds."""

    def __init__(
        self, bookings: Sequence[Booking], airings: Sequence[Heard], tolerance_minutes: float
    ) -> None:
        self._bookings, self._airings, self._tolerance = bookings, airings, tolerance_minutes
        self._starts = [airing.start.timestamp() for airing in airings]
        self._whole = {number for number, each in enumerate(airings) if each.status == "aired"}
        self._taken: set[int] = set()

    def pair(
        self, targets: Mapping[int, Target], margin: timedelta = timedelta()
    ) -> dict[int, int]:
        """The airing of each of these bookings that gets one, within `margin` of its window."""
        lanes: defaultdict[str, defaultdict[str, list[int]]] = defaultdict(
            lambda: defaultdict(list)
        )
        for number, airing in enumerate(self._airings if targets else ()):
            if number not in self._taken:
                lanes[airing.label.name][airing.station].append(number)
        flights = {id(each): each for n in targets if (each := self._bookings[n].flight)}
        days: defaultdict[object, set[Period]] = defaultdict(set)
        for flight in flights.values():
            days[flight.pattern].update(flight.days)
        pools: dict[object, Pool] = {}
        hours: dict[object, list[tuple[float, float]]] = {}
        wants = []
        for number, target in targets.items():
            booking = self._bookings[number]
            if target not in pools:
                pools[target] = Pool(sorted(_lanes_of(target, lanes)), self._starts, self._whole)
            pool, slack = pools[target], booking.slack(self._tolerance) + margin
            is_open = booking.days[0][0] < booking.days[0][1]
            if booking.flight:
                if (pattern := booking.flight.pattern) not in hours:
                    hours[pattern] = [
                        _seconds(day, slack, is_open) for day in sorted(days[pattern])
                    ]
                if (target, pattern) not in pools:
                    pools[target, pattern] = _within(pool, hours[pattern])
                pool = pools[target, pattern]
            time = booking.start.timestamp() if booking.is_timed else None
            wants.append(Want(pool, *_seconds((booking.start, booking.end), slack, is_open), time))
        numbers = [*targets]
        met = {numbers[want]: airing for want, airing in assign(wants).items()}
        self._taken.update(met.values())
        return met


def _lanes_of(target: Target, lanes: Mapping[str, Mapping[str, list[int]]]) -> Iterable[int]:
    for spot in target.spots & lanes.keys():
        stations = (
            lanes[spot].keys() if target.sources is None else lanes[spot].keys() & target.sources
        )
        yield from chain.from_iterable(lanes[spot][station] for station in stations)


def _seconds(period: Period, slack: timedelta, is_open: bool) -> tuple[float, float]:
    return (period[0] - slack).timestamp(), (period[1] + slack).timestamp() - _INSTANT * is_open


def _within(pool: Pool, hours: Sequence[tuple[float, float]]) -> Pool:
    places = {place for first, last in hours for place in pool.between(first, last)}
    return pool.only(pool.airings[place] for place in sorted(places))
