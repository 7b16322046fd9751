"""The benchmark of reconciling measures schedules that its logs really meet."""

import pytest

from benchmarks.product.reconciling import measure


def test_nine_in_ten_of_a_flight_s_plays_air():
    statuses = measure("flights", 500, seed=0).statuses
    assert statuses.total() == 500
    assert statuses["missed"] == pytest.approx(50, abs=20)
    assert statuses["unmonitored"] == statuses["unbooked"] == 0
