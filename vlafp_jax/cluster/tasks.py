"""What workers run. No task commits anything, so Dask may safely run one twice."""

import logging
import threading
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from vlafp_jax.catalog import FileStamp
from vlafp_jax.catalog.search.exact import Hits
from vlafp_jax.errors import AudioError
from vlafp_jax.jobs.engine import Engine
from vlafp_jax.jobs.indexing import fingerprint_reference
from vlafp_jax.jobs.tags import read_tags
from vlafp_jax.model.weights import Weights
from vlafp_jax.records import Fingerprints

if TYPE_CHECKING:
    from vlafp_jax.catalog.search.shard import Shard

_lock = threading.Lock()
_engines: dict[str, Engine] = {}
_shards: dict[Path, "Shard"] = {}

Outcome = tuple[Fingerprints, FileStamp] | AudioError


class Report(NamedTuple):
    outcome: Outcome
    warnings: list[str]
    tags: dict[str, str]


class _FileWarnings(logging.Handler):
    """Collects the warnings about one file, which the user would never see in a worker's log."""

    def __init__(self, path: Path) -> None:
        super().__init__(logging.WARNING)
        self.messages: list[str] = []
        self._prefix = f"{path}:"

    def emit(self, record: logging.LogRecord) -> None:
        if record.getMessage().startswith(self._prefix):
            self.messages.append(record.getMessage())


def fingerprint_file(path: Path, weights: Weights) -> Report:
    logger, warnings = logging.getLogger("vlafp_jax"), _FileWarnings(path)
    logger.addHandler(warnings)
    try:
        stamp = FileStamp.of(path)
        fingerprints = fingerprint_reference(_engine(weights), str(path))
        return Report((fingerprints, stamp), warnings.messages, read_tags(path))
    except AudioError as error:
        return Report(error, warnings.messages, {})
    finally:
        logger.removeHandler(warnings)


def search_shards(files: list[Path], queries: np.ndarray, k: int) -> dict[Path, Hits | None]:
    """Each shard's candidates, or None if this worker has no such file."""
    return {file: _search_shard(file, queries, k) for file in files}


def _search_shard(file: Path, queries: np.ndarray, k: int) -> Hits | None:
    from vlafp_jax.catalog.search.shard import Shard

    with _lock:
        if file not in _shards:
            if not file.exists():
                return None
            for replaced in [known for known in _shards if not known.exists()]:
                del _shards[replaced]  # its disk space is not free while it is mapped
            _shards[file] = Shard(file, queries.shape[1])
        shard = _shards[file]
    return shard.search(queries, k)


def _engine(weights: Weights) -> Engine:
    """Keep the latest, as starting one means compiling."""
    with _lock:
        if weights.identity not in _engines:
            _engines.clear()
            _engines[weights.identity] = Engine(weights)
        return _engines[weights.identity]
