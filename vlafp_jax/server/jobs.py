"""Work on uploaded sound. It queues by kind and by length, so long work holds up no other."""

import itertools
import queue
import secrets
import threading
import time
from collections.abc import Callable
from concurrent.futures import CancelledError, Future
from functools import partial
from pathlib import Path
from typing import Any, Literal

from vlafp_jax.audio.decode import declared_seconds
from vlafp_jax.errors import AudioError, ConfigError
from vlafp_jax.server.supervision import Worker
from vlafp_jax.threads import usable_cores

Kind = Literal["index", "match"]
State = Literal["waiting", "running", "done", "failed"]

LONG_SECONDS = 600.0  # of sound
MOST_LONG, MOST_SHORT = 8, 100  # waiting, of each kind
_LARGE_BYTES = 2_000_000  # makes a file long, if its header does not say
_MOST_REMEMBERED = 1000
_PATIENCE = 5  # Committing may wait for another process's lock on the catalogue.


class GivenUpError(ConfigError):
    """The server would not, or no longer could, do this work."""


class Job(threading.Event):
    """The event that cancels its work. Its file is deleted unless it is indexed."""

    def __init__(
        self, kind: Kind, name: str, file: Path, work: Callable[["Job"], Any], limit: float
    ) -> None:
        super().__init__()
        self.id, self.kind, self.name, self.file = secrets.token_hex(8), kind, name, file
        self.seconds = declared_seconds(file)  # None if its header does not say
        self.seconds_done = 0.0
        self._is_large = file.stat().st_size > _LARGE_BYTES
        self._claim = threading.Lock()  # taken once, by whoever settles its outcome
        self.outcome: Future = Future()
        self.outcome.set_running_or_notify_cancel()  # so that no waiter can cancel it
        self._work, self._limit = work, limit
        self._began: float | None = None
        self._beat: Callable[[], None] = lambda: None

    @property
    def is_long(self) -> bool:
        return self._is_large if self.seconds is None else self.seconds > LONG_SECONDS

    @property
    def state(self) -> State:
        if self.outcome.done():
            return "failed" if self.outcome.exception() else "done"
        return "waiting" if self._began is None else "running"

    def is_set(self) -> bool:
        self._beat()
        return super().is_set() or self._is_late()

    def cancel(self) -> None:
        """One that is waiting fails at once."""
        self.set()
        self.run(lambda: None)

    def run(self, beat: Callable[[], None]) -> None:
        if not self._claim.acquire(blocking=False):
            return
        self._began, self._beat = time.monotonic(), beat
        try:
            if self.is_set():
                raise CancelledError
            result = self._work(self)
        except Exception as error:
            self.file.unlink(missing_ok=True)
            self.outcome.set_exception(self._explained(error).with_traceback(None))
        else:
            if self.kind != "index":
                self.file.unlink(missing_ok=True)
            self.outcome.set_result(result)

    def _is_late(self) -> bool:
        return self._began is not None and time.monotonic() - self._began >= self._limit

    def _explained(self, error: Exception) -> Exception:
        if isinstance(error, AudioError):
            return AudioError(str(error).replace(str(self.file), self.name))
        if not isinstance(error, CancelledError):
            return error
        if self._is_late():
            remedy = "send less, or use the command line"
            return GivenUpError(f"{self.name}: not done after {self._limit:g} s; {remedy}")
        return GivenUpError(f"{self.name}: was stopped before its end; send it again")


class Jobs:
    def __init__(self) -> None:
        self._jobs: dict[str, Job] = {}
        self._lock, self._stop = threading.Lock(), threading.Event()
        self._queues: dict[tuple[str, bool], queue.SimpleQueue[Job | None]] = {}
        self.workers: list[Worker] = []
        for kind, is_long in itertools.product(("index", "match"), (False, True)):
            waiting = self._queues[kind, is_long] = queue.SimpleQueue()
            for _ in range(usable_cores() if (kind, is_long) == ("match", False) else 1):
                step = partial(self._work, waiting, len(self.workers))
                self.workers.append(Worker("uploads", step, self._stop, patience=_PATIENCE))
                self.workers[-1].start()

    def submit(self, job: Job) -> None:
        lane = (job.kind, job.is_long)
        with self._lock:
            alike = (each for each in self.unfinished() if (each.kind, each.is_long) == lane)
            waiting = sum(each.state == "waiting" for each in alike)
            if self._stop.is_set() or waiting >= (MOST_LONG if job.is_long else MOST_SHORT):
                raise GivenUpError(f"{job.name}: too much other work is waiting; send it later")
            self._jobs[job.id] = job
            finished = (each for each in [*self._jobs.values()] if each.outcome.done())
            for old in itertools.islice(finished, max(0, len(self._jobs) - _MOST_REMEMBERED)):
                del self._jobs[old.id]
            self._queues[lane].put(job)

    def forget(self, job: Job) -> None:
        with self._lock:
            self._jobs.pop(job.id, None)

    def find(self, job_id: str) -> Job | None:
        return self._jobs.get(job_id)

    def unfinished(self) -> list[Job]:
        return [job for job in self._jobs.copy().values() if not job.outcome.done()]

    def cancel_long(self) -> None:
        for job in self.unfinished():
            if job.is_long:
                job.cancel()

    def close(self) -> None:
        with self._lock:
            self._stop.set()
        for job in self.unfinished():
            job.cancel()
        for waiting, _ in itertools.product(self._queues.values(), range(usable_cores())):
            waiting.put(None)
        for worker in self.workers:
            worker.join(5)

    def _work(self, waiting: "queue.SimpleQueue[Job | None]", number: int) -> float:
        try:
            job = waiting.get(timeout=10)
        except queue.Empty:
            return 0
        if job is not None:
            job.run(self.workers[number].beat)
        return 0
