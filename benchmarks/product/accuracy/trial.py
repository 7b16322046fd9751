"""One tool on one body of audio: what every section is given."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from shutil import rmtree
from typing import Any

from filelock import FileLock

from benchmarks.product.accuracy.airings import Entry
from benchmarks.product.accuracy.ours import Vlafp
from benchmarks.product.accuracy.recordings import Recording
from benchmarks.product.accuracy.shared_audio import is_shared
from benchmarks.product.accuracy.tools import Tool
from benchmarks.product.accuracy.workshop import Query, Workshop
from vlafp_jax.datasets.collection import stable_hash

Figures = dict[str, Any]


@dataclass(frozen=True)
class Sizes:
    clips: int = 150  # of each kind of audio, in each row
    airings: int = 100  # in each row
    hours: float = 10.5  # of unrelated broadcast
    catalog_hours: Sequence[float] = (1, 10, 100)
    rows: Sequence[str] = ()  # only the rows of clips whose labels hold one of these


@dataclass(frozen=True)
class Trial:
    tool: Tool
    workshop: Workshop
    sizes: Sizes
    filler: Sequence[Path] = ()  # for large catalogues
    mistakes: list[Figures] = field(default_factory=list)

    def catalog(self, recordings: Sequence[Recording]) -> Path:
        paths = self.workshop.references(recordings)
        names = [path.name for path in paths]
        return self.cached(names, lambda database: self.tool.index(database, paths))

    def cached(self, identity: object, build: Callable[[Path], object]) -> Path:
        version = self.tool.version if isinstance(self.tool, Vlafp) else self.tool.name
        path = self.workshop.folder / "catalogs" / f"{stable_hash(repr((version, identity))):016x}"
        path.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(path.with_suffix(".lock")):
            if not path.with_suffix(".done").exists():
                rmtree(path, ignore_errors=True)
                build(path)
                path.with_suffix(".done").touch()
        return path

    def match(self, catalog: Path, queries: Sequence[Query]) -> list[list[Entry]]:
        return self.tool.find(catalog, [each.path for each in queries], long=False)

    def monitor(self, catalog: Path, queries: Sequence[Query]) -> list[list[Entry]]:
        return self.tool.find(catalog, [each.path for each in queries], long=True)

    def monitor_pipe(self, catalog: Path, queries: Sequence[Query]) -> list[list[Entry]]:
        """Only VLAFP reads a pipe; any other tool logs nothing."""
        if isinstance(self.tool, Vlafp):
            return self.tool.find_in_pipe(catalog, [each.path for each in queries])
        return [[] for _ in queries]

    def is_shared(self, entry: Entry, query: Query) -> bool:
        return is_shared(entry, query.pieces, self.workshop.reference_path)

    def note(self, row: str, catalog: Path, query: Query, **details: object) -> None:
        """Keep a mistake, with all that is needed to repeat it."""
        self.mistakes.append({"row": row, "catalog": catalog, "query": query.path, **details})
