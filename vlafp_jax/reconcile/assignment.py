"""The best pairing of bookings with airings."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

_PLAY = 1e4  # the worth of one more booking met, against distances of at most 1


class Option(NamedTuple):
    """An airing that could meet a booking."""

    booking: int
    airing: int
    is_whole: bool
    distance: float  # from the booked time: 0 to 1


def assign(options: Sequence[Option]) -> dict[int, int]:
    """The airing of each booking that gets one: the most met, the most whole, then the nearest.

    A month of overlapping windows is one problem, too large for a matrix of every pair. As a
    linear programme it stays sparse, and its corners are whole numbers.
    """
    if not options:
        return {}
    from scipy.optimize import linprog
    from scipy.sparse import coo_array

    bookings, airings, is_whole, distances = map(np.array, zip(*options, strict=True))
    users = np.concatenate([bookings, bookings.max() + 1 + airings])
    uses = coo_array((np.ones(len(users)), (users, np.tile(np.arange(len(options)), 2))))
    # Squared, so that two late airings keep the order of their bookings.
    costs = distances**2 - _PLAY * (1 + is_whole)
    best = linprog(costs, A_ub=uses, b_ub=np.ones(uses.shape[0]), method="highs-ds")
    chosen = best.x > 0.5
    return dict(zip(bookings[chosen].tolist(), airings[chosen].tolist(), strict=True))
