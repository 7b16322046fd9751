"""Batches in order, prepared ahead by worker processes, which need no JAX."""

import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Generator
from concurrent.futures import BrokenExecutor, Future

from joblib.externals.loky import ProcessPoolExecutor, process_executor

from vlafp_jax.errors import ConfigError
from vlafp_jax.threads import ONE_BLAS_THREAD, usable_cores
from vlafp_jax.training.batches import Batch, BatchMaker

_BATCHES_AHEAD = 3  # of each worker
_FEWEST_STEPS_FOR_WORKERS = 200  # below this, starting them takes longer than they save
_MOST_WORKERS = 8

_maker: BatchMaker  # a worker's own


def load_batches(maker: BatchMaker, numbers: range, workers: int) -> Generator[Batch, None, None]:
    """With 0 workers: one for each spare core, or none for a short run or a single core."""
    if not workers and len(numbers) >= _FEWEST_STEPS_FOR_WORKERS:
        workers = min(usable_cores() - 1, _MOST_WORKERS)
    if not workers:
        yield from map(maker.batch, numbers)
        return
    # A pool for each worker, so that a batch's number decides who makes it. Unlike the standard
    # library's, loky's processes do not run the caller's script again.
    pools = [
        ProcessPoolExecutor(1, initializer=_adopt, initargs=(maker,), env=ONE_BLAS_THREAD)
        for _ in range(workers)
    ]
    running: deque[Future[Batch]] = deque()
    try:
        for number in numbers:
            running.append(pools[number % workers].submit(_batch, number))
            if len(running) > _BATCHES_AHEAD * workers:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    except BrokenExecutor as error:
        raise ConfigError(
            "a process that prepares batches died, most likely for want of memory; "
            "run the same command with a lower --config.workers to resume"
        ) from error
    finally:
        for future in running:
            future.cancel()
        for pool in pools:
            pool.shutdown()


def _adopt(maker: BatchMaker) -> None:
    global _maker
    _maker = maker
    # loky takes the mapped audio for a leak, and would replace a worker for each 300 MB it reads.
    process_executor._MAX_MEMORY_LEAK_SIZE = sys.maxsize
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    threading.Thread(target=_die_with_parent, args=(os.getppid(),), daemon=True).start()


def _die_with_parent(parent: int) -> None:
    """A parent that is killed outright cannot stop its workers."""
    while os.getppid() == parent:
        time.sleep(1)
    os._exit(1)


def _batch(number: int) -> Batch:
    return _maker.batch(number)
