"""VLAFP as a tool, through its Python API."""

import contextlib
import hashlib
import os
import threading
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import vlafp_jax
from benchmarks.product.accuracy.airings import Entry
from vlafp_jax import Catalog, Match
from vlafp_jax.jobs.indexing import load_weights
from vlafp_jax.model.weights import Weights


@dataclass(frozen=True)
class Vlafp:
    weights_file: str | None = None
    name: str = "VLAFP"
    threshold: float | None = None
    wide: bool = False

    @cached_property
    def weights(self) -> Weights:
        return load_weights(self.weights_file)

    @cached_property
    def version(self) -> str:
        """Changes with the weights and with the code, so that no stale catalogue is reused."""
        digest = hashlib.sha256(self.weights.identity.encode())
        if self.weights_file:  # a catalogue also carries its weights' calibration
            digest.update(Path(self.weights_file).read_bytes())
        package = Path(vlafp_jax.__file__).parent
        for path in sorted([*package.rglob("*.py"), *package.rglob("*.npz")]):
            digest.update(path.read_bytes())
        return digest.hexdigest()[:16]

    def index(self, database: Path, references: Sequence[Path]) -> None:
        """A reference that is refused is never found, and so counts against us."""
        with Catalog.create(database, weights=self.weights_file) as catalog:
            catalog.index(references, on_error=lambda error: None)

    def find(self, database: Path, queries: Sequence[Path], *, long: bool) -> list[list[Entry]]:
        with Catalog(database) as catalog:
            if long:
                return [self._monitor(catalog, query) for query in queries]
            return [_entries(catalog.match(query, threshold=self.threshold)) for query in queries]

    def find_in_pipe(self, database: Path, queries: Sequence[Path]) -> list[list[Entry]]:
        """What `monitor` logs when each file arrives as a live source."""
        logs = []
        with Catalog(database) as catalog:
            for query in queries:
                with _piped(query) as pipe:
                    logs.append(self._monitor(catalog, pipe))
        return logs

    def _monitor(self, catalog: Catalog, source: Path) -> list[Entry]:
        options: dict[str, Any] = {"wide": True} if self.wide else {}
        return _entries(catalog.monitor(source, threshold=self.threshold, **options))


def _entries(matches: Iterable[Match]) -> list[Entry]:
    return [
        Entry(
            each.reference,
            each.query_start,
            each.query_end,
            each.tempo,
            each.score,
            each.reference_start,
            each.verdict,
            each.coverage,
        )
        for each in matches
    ]


@contextlib.contextmanager
def _piped(file: Path) -> Iterator[Path]:
    reading, writing = os.pipe()

    def pour() -> None:
        with contextlib.suppress(BrokenPipeError), os.fdopen(writing, "wb") as pipe:
            pipe.write(file.read_bytes())

    threading.Thread(target=pour, daemon=True).start()
    try:
        yield Path(f"/dev/fd/{reading}")
    finally:
        os.close(reading)
