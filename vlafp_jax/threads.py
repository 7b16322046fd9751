"""Ordered work on a few threads, and the settings of a process that computes."""

import functools
import os
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

ONE_BLAS_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_LARGEST_REUSED_BYTES = 16 << 20
_MOST_HELPERS = 3  # a step of the matcher does not split into more parts than this serves


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def keep_freed_memory() -> None:
    """glibc returns arrays to the system, page faults and all, until it has freed a larger one."""
    bytes(_LARGEST_REUSED_BYTES)


def map_with_help(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """Like `map`, with spare threads taking items from the far end. It never queues behind them."""
    helpers = _helpers()
    if helpers is None or len(items) < 2:
        return [function(item) for item in items]
    offers = [helpers.submit(function, item) for item in reversed(items[1:])][::-1]
    try:
        return [function(items[0])] + [
            function(item) if offer.cancel() else offer.result()
            for item, offer in zip(items[1:], offers, strict=True)
        ]
    finally:
        for offer in offers:
            offer.cancel()


@functools.cache
def _helpers() -> ThreadPoolExecutor | None:
    spare = min(usable_cores() - 1, _MOST_HELPERS)
    return ThreadPoolExecutor(spare) if spare else None


def map_ahead(
    function: Callable[[Item], Result],
    items: Iterable[Item],
    *,
    workers: int = 0,
    ahead: int = 2,
    cancel: threading.Event | None = None,
) -> Generator[Result, None, None]:
    """Like `map`, on threads that each work only `ahead` items ahead, so memory is bounded.

    `cancel` is set when the reader leaves, before work under way is waited for.
    """
    workers = workers or usable_cores()
    pool = ThreadPoolExecutor(workers)
    running: deque[Future[Result]] = deque()
    try:
        for item in items:
            running.append(pool.submit(function, item))
            if len(running) > ahead * workers:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    finally:
        if cancel:
            cancel.set()
        pool.shutdown(cancel_futures=True)
