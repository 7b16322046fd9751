"""What became of each booking."""

from collections import Counter
from collections.abc import Sequence
from datetime import datetime
from functools import cache
from typing import NamedTuple

from vlafp_jax.reconcile.booking import NEAR, Booking
from vlafp_jax.reconcile.listening import Cover, room
from vlafp_jax.reconcile.log import Heard
from vlafp_jax.reconcile.pairing import Pairing, Target
from vlafp_jax.reconcile.plays import Plays
from vlafp_jax.reconcile.targets import Targets, Versions


class Outcome(NamedTuple):
    status: str
    finding: str | None = None
    airing: int | None = None  # the one that met it, or that the finding points to
    monitored: bool | None = True  # None where the logs do not say

    @property
    def is_met(self) -> bool:
        return self.airing is not None and self.finding is None


def judge(
    bookings: Sequence[Booking],
    airings: Sequence[Heard],
    plays: Plays,
    targets: Targets,
    *,
    tolerance_minutes: float,
    versions: Versions,
    now: datetime,
) -> list[Outcome]:
    pairing = Pairing(bookings, airings, tolerance_minutes)
    met = pairing.pair({number: targets[number] for number in range(len(bookings))})
    absence = _Absence(plays, tolerance_minutes, now)
    outcomes = [
        Outcome(airings[met[number]].status, airing=met[number])
        if number in met
        else absence.explain(booking, targets[number])
        for number, booking in enumerate(bookings)
    ]
    missed = [number for number, outcome in enumerate(outcomes) if outcome.status == "missed"]
    wrong = pairing.pair({number: targets.relatives(number, versions) for number in missed})
    near = pairing.pair({number: targets[number] for number in missed if number not in wrong}, NEAR)
    for finding, found in (("wrong_copy", wrong), ("outside_tolerance", near)):
        for number, airing in found.items():
            outcomes[number] = outcomes[number]._replace(finding=finding, airing=airing)
    return outcomes


class _Room(NamedTuple):
    """How many plays of a booking could have gone unlogged."""

    stated: float  # by what the logs state
    assumed: float  # if logs that do not say were listening
    unheard: float  # of those, while the station was not heard at all


class _Absence:
    """Whether a station is to blame for a booking that nothing met."""

    def __init__(self, plays: Plays, tolerance_minutes: float, now: datetime) -> None:
        self._plays, self._tolerance, self._now = plays, tolerance_minutes, now
        self._covers = cache(self._find_covers)
        self._rooms: dict[object, _Room] = {}
        self._unmet: Counter[object] = Counter()

    def explain(self, booking: Booking, target: Target) -> Outcome:
        if target.sources == frozenset():
            return Outcome("unmonitored", "unknown_station", monitored=False)
        if (key := (id(booking.flight), target, booking.start, booking.end)) not in self._rooms:
            self._rooms[key] = self._room(booking, target)
        # A minute's gap in a flight does not excuse a hundred plays.
        self._unmet[key] += 1
        unmet, rooms = self._unmet[key], self._rooms[key]
        if unmet > rooms.stated:
            return Outcome("missed")
        if booking.window(self._tolerance)[1] > self._now:
            return Outcome("unmonitored", "upcoming", monitored=False)
        if unmet > rooms.assumed:
            return Outcome("missed", monitored=None)
        finding = "not_indexed" if unmet > rooms.unheard else "not_heard"
        return Outcome("unmonitored", finding, monitored=False)

    def _room(self, booking: Booking, target: Target) -> _Room:
        slack = booking.slack(self._tolerance)
        windows = [(start - slack, end + slack) for start, end in booking.days]
        times = [start for start, end in booking.days if start == end]
        covers, sound = self._covers(target), self._plays.listening.cover(target.sources, None)
        return _Room(
            max(room(cover.stated, windows, times) for cover in covers),
            max(room(cover.assumed, windows, times) for cover in covers),
            room(sound.assumed, windows, times),
        )

    def _find_covers(self, target: Target) -> list[Cover]:
        """Any of its spots would have met it, so each must have been looked for."""
        spots = [self._plays.ids[spot] for spot in target.spots] or [frozenset()]
        return [*{self._plays.listening.cover(target.sources, ids) for ids in spots}]
