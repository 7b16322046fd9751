"""Pairing bookings with airings, against every other pairing."""

import itertools
import random

import pytest

from vlafp_jax.reconcile import assignment
from vlafp_jax.reconcile.assignment import OWN_SECONDS, Pool, Want, assign


def scene(seed):
    """Four airings on two stations, and four bookings: timed or not, for one station or either."""
    dice = random.Random(seed)
    starts = sorted(dice.uniform(0, 1800) for _ in range(4))
    whole = {each for each in range(4) if dice.random() < 0.6}
    one = sorted(dice.sample(range(4), 2))
    pools = [Pool(airings, starts, whole) for airings in ([0, 1, 2, 3], one)]
    times = [dice.uniform(0, 1800) for _ in range(4)]
    return starts, whole, [
        Want(dice.choice(pools), time - 500, time + 500, time if dice.random() < 0.7 else None)
        for time in times
    ]  # fmt: skip


@pytest.mark.parametrize("seeds", [range(start, start + 100) for start in (0, 100, 200)])
def test_no_other_pairing_meets_more_of_what_is_left_by_bookings_at_their_own_time(seeds):
    for starts, whole, wants in map(scene, seeds):
        fits = {
            (booking, airing): want.time is not None
            and abs(starts[airing] - want.time) <= OWN_SECONDS
            for booking, want in enumerate(wants)
            for airing in want.pool.airings
            if want.first <= starts[airing] <= want.last
        }
        found = assign(wants)
        assert found.items() <= fits.keys() and len(set(found.values())) == len(found)
        orders = set(itertools.permutations([*range(4), *[None] * 3], 4))
        pairings = [[pair for pair in enumerate(order) if pair in fits] for order in orders]
        if not any(fits.values()):
            best = max((len(each), sum(a in whole for _, a in each)) for each in pairings)
            assert (len(found), len(whole & {*found.values()})) == best
        elif all(airing in whole for (_, airing), is_own in fits.items() if is_own):
            own = {booking for booking, airing in found.items() if fits[booking, airing]}
            assert len(own) == max(sum(map(fits.get, each)) for each in pairings)
            keeping = (each for each in pairings if own <= {b for b, a in each if fits[b, a]})
            assert len(found) == max(map(len, keeping))


def test_a_station_that_always_runs_early_meets_every_booking_in_order():
    starts = [600 * step - 360 for step in range(50)]
    pool = Pool([*range(50)], starts, range(50))
    wants = [Want(pool, time - 900, time + 900, time) for time in range(0, 30_000, 600)]
    assert assign(wants) == {each: each for each in range(50)}


def test_a_stray_booking_does_not_get_a_faulty_airing_by_way_of_a_spare_whole_one():
    pool = Pool([0, 1], [300, 1020], {1})
    assert assign([Want(pool, -900, 900, 0), Want(pool, -600, 1200, 300)]) == {1: 0}


@pytest.mark.parametrize("time", [None, 500.0])
def test_the_work_on_a_count_grows_with_it_and_not_with_its_square(monkeypatch, time):
    steps, first = [], assignment._Remaining.first
    monkeypatch.setattr(assignment._Remaining, "first", lambda *a: steps.append(0) or first(*a))
    pool = Pool([*range(800)], range(800), range(0, 800, 2))
    assert len(assign([Want(pool, 0, 1000, time)] * 1000)) == 800
    assert len(steps) < 50 * 1000
