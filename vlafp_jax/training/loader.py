"""Batches in order, prepared ahead by worker processes, which need no JAX."""

import os
import pickle
import shutil
import signal
import tempfile
import threading
from collections import deque
from collections.abc import Generator
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor
from multiprocessing.connection import Connection, wait
from pathlib import Path

from joblib.externals.loky.backend.context import get_context
from threadpoolctl import threadpool_limits

from vlafp_jax.errors import ConfigError
from vlafp_jax.threads import usable_cores
from vlafp_jax.training.batches import Batch, Batches

_BATCHES_AHEAD = 3  # of each worker
_FEWEST_STEPS_FOR_WORKERS = 200  # below this, starting them takes longer than they save

_maker: Batches  # a worker's own


def load_batches(maker: Batches, numbers: range, workers: int) -> Generator[Batch, None, None]:
    """With 0 workers: one for each spare core, or none for a short run or a single core."""
    if not workers and len(numbers) >= _FEWEST_STEPS_FOR_WORKERS:
        workers = maker.useful_workers(usable_cores() - 1)
    if not workers:
        yield from map(maker.batch, numbers)
        return
    # Batches come back through a ring of files. A pipe would hand over 64 kB at a time, each time
    # taking the interpreter from the loop, which on a GPU has a few milliseconds a batch.
    ring, ahead = Path(tempfile.mkdtemp(prefix="vlafp-batches-")), _BATCHES_AHEAD * workers
    # A pool for each worker, so that a batch's number decides who makes it. Unlike "spawn",
    # this start method does not run the caller's script again.
    start = get_context("loky")
    lifeline, held = start.Pipe(duplex=False)
    pools = [ProcessPoolExecutor(1, start, _adopt, (maker, ring, lifeline)) for _ in range(workers)]
    running: deque[Future[Path]] = deque()
    try:
        for number in numbers:
            file = ring / str(number % (ahead + 1))
            running.append(pools[number % workers].submit(_write_batch, number, file))
            if len(running) > ahead:
                yield _read_batch(running.popleft().result())
        while running:
            yield _read_batch(running.popleft().result())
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
        lifeline.close()
        held.close()
        shutil.rmtree(ring, ignore_errors=True)


def _adopt(maker: Batches, ring: Path, lifeline: Connection) -> None:
    global _maker
    _maker = maker
    threadpool_limits(1)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    threading.Thread(target=_die_with_parent, args=(lifeline, ring), daemon=True).start()


def _die_with_parent(lifeline: Connection, ring: Path) -> None:
    """A parent that is killed outright cannot stop its workers, but its end of a pipe closes.

    `os.getppid` would not tell: on Windows it never changes.
    """
    wait([lifeline])
    shutil.rmtree(ring, ignore_errors=True)
    os._exit(1)


def _write_batch(number: int, file: Path) -> Path:
    batch = _maker.batch(number)
    try:
        file.touch()
        with file.open("r+b") as stream:  # over the last one, whose pages are still in memory
            pickle.dump(batch, stream, protocol=5)
    except OSError as error:
        raise ConfigError(
            f"{file.parent}: cannot hold the batches ({error.strerror}); free space or set TMPDIR"
        ) from error
    return file


def _read_batch(file: Path) -> Batch:
    with file.open("rb") as stream:
        return pickle.load(stream)
