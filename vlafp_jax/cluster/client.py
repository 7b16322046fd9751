"""The side of a cluster that the commands run on. It alone writes records to the catalogue."""

import hashlib
import logging
import os
from collections import ChainMap, defaultdict, deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self, TypeVar

import numpy as np

from vlafp_jax.catalog import Reference, Store
from vlafp_jax.catalog.descriptions import StrPath
from vlafp_jax.catalog.search.exact import Hits
from vlafp_jax.catalog.search.layout import ShardRecord, Span
from vlafp_jax.cluster import tasks
from vlafp_jax.errors import AudioError, VlafpError
from vlafp_jax.jobs.indexing import require_file
from vlafp_jax.model.weights import Weights
from vlafp_jax.records import Fingerprints, Label, Neighbours

_log = logging.getLogger(__name__)
_FILES_AHEAD = 4  # for each worker thread: enough that one long file leaves none idle for long
_P = TypeVar("_P", bound=StrPath)
_Read = tuple[tasks.Outcome, dict[str, str]]  # with the file's tags


class ClusterError(VlafpError):
    """A cluster is out of reach, or cannot do what was asked."""


class Cluster:
    """A connection to a Dask scheduler whose workers see the same files at the same paths."""

    def __init__(self, address: str, *, timeout: float = 30.0) -> None:
        self.address = address
        try:
            import distributed
        except ImportError as error:
            raise ClusterError(
                f"{address}: using a cluster needs Dask; install vlafp-jax[cluster]"
            ) from error
        if not address:  # Dask would start a cluster of its own
            raise ClusterError("the scheduler's address is empty; give one like tcp://HOST:8786")
        try:
            self._client = distributed.Client(address, timeout=timeout, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise ClusterError(
                f"{address}: no Dask scheduler answers ({_one_line(error)}); check the address, "
                "and that `dask scheduler` is running"
            ) from error
        logging.getLogger("distributed.client").addFilter(self._has_no_traceback)
        try:
            self._client.wait_for_workers(1, timeout=timeout)
        except OSError as error:
            self.close()
            raise ClusterError(
                f"{address}: has no workers; start some with `dask worker {address}`"
            ) from error

    def close(self) -> None:
        self._client.close()
        logging.getLogger("distributed.client").removeFilter(self._has_no_traceback)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def fingerprint(
        self, paths: Iterable[_P], weights: Weights
    ) -> Iterator[tuple[_P, tasks.Outcome]]:
        """Each file with its fingerprints and stamp, or with its error, in the order given."""
        return ((path, outcome) for path, (outcome, _) in self._read(paths, weights))

    def _read(self, paths: Iterable[_P], weights: Weights) -> Iterator[tuple[_P, _Read]]:
        with self._explained():
            ahead = _FILES_AHEAD * max(sum(self._client.nthreads().values()), 1)
            # A task, since scattered data would be lost with the worker that held it.
            shared = self._client.submit(Weights.from_bytes, weights.to_bytes(), self.address)
            pending: deque[tuple[_P, Any]] = deque()
            for path in paths:
                job = self._submit(tasks.fingerprint_file, Path(path).absolute(), shared)
                pending.append((path, job))
                if len(pending) > ahead:
                    yield _collect(*pending.popleft())
            while pending:
                yield _collect(*pending.popleft())

    def index_files(
        self, store: Store, paths: Iterable[str]
    ) -> Generator[Reference | AudioError | None, None, None]:
        """Like `indexing.index_files`, with the fingerprinting done by the workers."""
        changed = []
        for path in paths:
            try:
                require_file(path)
            except AudioError as error:
                yield error
                continue
            if store.is_current(path):
                yield None
            else:
                changed.append(path)
        for done, (result, tags) in self._read(changed, store.weights):
            if isinstance(result, AudioError):
                yield result
            else:
                yield store.add(result[0], path=done, stamp=result[1], tags=tags)
        self.update_index(store)

    def update_index(self, store: Store) -> None:
        """`Store.update_index`, with the shards built by the workers."""
        store.update_index(mapper=self._build)

    def library(self, store: Store) -> "ClusterLibrary":
        return ClusterLibrary(store, self._scan)

    def _build(
        self, build: Callable[[Span], ShardRecord], spans: list[Span]
    ) -> Iterator[ShardRecord]:
        from distributed import as_completed

        with self._explained():
            # A build fills gigabytes, so each worker gets one at a time.
            workers = sorted(self._client.nthreads())
            waiting = deque(spans)
            running, places = as_completed(loop=self._client.loop), {}

            def start(worker: str | None) -> None:
                if waiting:
                    job = self._submit(build, waiting.popleft(), worker=worker)
                    places[job.key] = worker
                    running.add(job)

            for worker in workers or [None]:
                start(worker)
            for job in running:
                yield job.result()
                start(places[job.key])

    def _scan(self, shards: list[Any], queries: np.ndarray, k: int) -> Iterator[Hits]:
        with self._explained():
            workers, holdings = list(self._client.nthreads()), defaultdict(list)
            for shard in shards:
                holdings[_holder(shard.file.name, workers)].append(shard.file.absolute())
            # One task for each worker, not each shard: the scheduler is the bottleneck.
            jobs = [
                self._submit(tasks.search_shards, files, queries, k, worker=worker)
                for worker, files in holdings.items()
            ]
            found = ChainMap(*self._client.gather(jobs))
            for shard in shards:
                hits = found[shard.file.absolute()]
                if hits is None and shard.file.exists():
                    raise ClusterError(
                        f"{shard.file.absolute()}: a worker cannot see it; mount the catalogue "
                        "at the same path on every worker"
                    )
                # A shard that a writer has just replaced is still mapped here.
                yield shard.search(queries, k) if hits is None else hits

    def _submit(self, task: Callable[..., Any], *arguments: Any, worker: str | None = None) -> Any:
        return self._client.submit(
            task, *arguments, pure=False, workers=worker, allow_other_workers=worker is not None
        )

    def _has_no_traceback(self, record: logging.LogRecord) -> bool:
        """Dask logs pages of it when the scheduler dies; `_explained` says so in a line."""
        return not record.exc_info

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except VlafpError:
            raise
        except (Exception, CancelledError) as error:  # whatever a worker raises arrives here
            raise ClusterError(
                f"{self.address}: the cluster failed ({_one_line(error)}); what was committed "
                "is safe: check the scheduler's and workers' logs, and run the command again"
            ) from error


class ClusterLibrary:
    """A catalogue whose shards are searched by workers; merging and re-ranking happen here."""

    def __init__(self, store: Store, scanner: Callable[..., Iterable[Hits]]) -> None:
        self._store, self._scanner = store, scanner

    @property
    def segment_count(self) -> int:
        return self._store.segment_count

    @property
    def is_sparse(self) -> bool:
        return self._store.is_sparse

    def search(self, vectors: np.ndarray, k: int) -> Neighbours:
        return self._store.search(vectors, k, scanner=self._scanner)

    def name(self, reference_id: int) -> str:
        return self._store.name(reference_id)

    def label(self, reference_id: int) -> Label:
        return self._store.label(reference_id)

    def fingerprints(self, reference_id: int) -> Fingerprints:
        return self._store.fingerprints(reference_id)

    def refresh(self) -> bool:
        return self._store.refresh()


def _collect(path: _P, job: Any) -> tuple[_P, _Read]:
    from distributed import KilledWorker

    try:
        outcome, warnings, tags = job.result()
    except KilledWorker:
        error = AudioError(f"{path}: every worker that read it died; check the workers' logs")
        return path, (error, {})
    for warning in warnings:
        _log.warning("%s", warning)
    return path, (outcome, tags)


def _holder(shard: str, workers: list[str]) -> str | None:
    """Rendezvous hashing: a shard stays in one worker's memory as others come and go."""
    return max(
        workers,
        key=lambda worker: hashlib.sha256(os.fsencode(worker + shard)).digest(),
        default=None,
    )


def _one_line(error: BaseException) -> str:
    return " ".join(str(error).split()) or type(error).__name__
