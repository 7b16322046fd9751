"""Ordered work on a few threads."""

import os
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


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
