import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from vlafp_jax import threads
from vlafp_jax.threads import map_with_help


@pytest.fixture
def helper(monkeypatch):
    with ThreadPoolExecutor(1) as pool:
        monkeypatch.setattr(threads, "_helpers", lambda: pool)
        yield pool


def test_a_helper_shares_the_work_and_the_order_is_kept(helper):
    both_working = threading.Barrier(2, timeout=20)

    def square(number):
        if number in (0, 9):
            both_working.wait()
        return number**2

    assert map_with_help(square, range(10)) == [number**2 for number in range(10)]


def test_a_busy_helper_is_not_waited_for(helper):
    release = threading.Event()
    helper.submit(release.wait, 20)
    workers = map_with_help(lambda _: threading.get_ident(), range(4))
    release.set()
    assert workers == [threading.get_ident()] * 4


def test_an_error_reaches_the_caller(helper):
    with pytest.raises(ZeroDivisionError):
        map_with_help(lambda number: 1 / number, [2, 1, 0])
