"""A catalogue on disk."""

import threading
import zlib
from collections import OrderedDict
from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np

from vlafp_jax.catalog import metadata, verifying
from vlafp_jax.catalog.descriptions import CatalogInfo, FileStamp, Reference, StrPath
from vlafp_jax.catalog.register import Register
from vlafp_jax.catalog.search import sharding
from vlafp_jax.catalog.search.snapshot import Scanner, View, scan_here
from vlafp_jax.catalog.storage import adding, database, details, naming, rows
from vlafp_jax.catalog.storage.codec import SEGMENT_BITS, SEGMENT_MASK, Codec, decode_times
from vlafp_jax.errors import AudioError, CatalogError
from vlafp_jax.model.weights import Weights
from vlafp_jax.records import FEWEST_DENSE_SEGMENTS, Fingerprints, Neighbours

_CACHE_BYTES = 64 << 20
_TELLING = f"""
    SELECT * FROM (SELECT id FROM recordings WHERE segments < {FEWEST_DENSE_SEGMENTS} LIMIT 1)
    UNION
    SELECT * FROM (SELECT id FROM recordings WHERE segments < 2 * duration ORDER BY id LIMIT 8)
"""


class Store(Register):
    """References and their fingerprints: a `Library` that threads and processes can share.

    Searches see this object's own writes at once, and those of others after `refresh`.
    """

    def __init__(self, path: StrPath) -> None:
        self.path = Path(path)
        self.database = database.Database(self.path)
        try:
            self._identity, dimension = self._model("identity, dimension")
            if not isinstance(dimension, int) or not 0 < dimension <= 4096:
                raise database.damaged(self.path, "its dimension is impossible")
            self.codec = Codec(dimension)
            self._lock = threading.RLock()
            self._cache: OrderedDict[int, Fingerprints] = OrderedDict()
            self._cached_bytes = 0
            self._view: View | None = None
            self._view_is_stale = True
            self._version: tuple[int, int] | None = None
            self._sparseness: tuple[object, bool] = None, False  # as of a version
            self.refresh()
        except CatalogError:
            self.close()
            raise

    @classmethod
    def open(cls, path: StrPath) -> Self:
        """Open a catalogue, which may be read-only. Nothing is created."""
        return cls(path)

    @classmethod
    def create(cls, path: StrPath, weights: Weights) -> Self:
        """Create a catalogue, or open the one that is there, which keeps its own weights."""
        database.create(
            Path(path),
            identity=weights.identity,
            dimension=weights.architecture.width,
            weights=weights.to_bytes(),
        )
        return cls(path)

    def close(self) -> None:
        self.database.close()
        self._view, self._view_is_stale = None, True

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    @cached_property
    def weights(self) -> Weights:
        """The weights that made this catalogue, and that must fingerprint its queries."""
        return self._read_weights()

    def require_weights(self, identity: str, source: object) -> None:
        """Refuse fingerprints from other weights: comparing them would give nonsense."""
        if identity != self._identity:
            raise CatalogError(
                f"{self.path} and {source} have different weights ({self._identity[:12]} and "
                f"{identity[:12]}), so their fingerprints cannot be compared; re-index the audio "
                "with the same weights, as `vlafp upgrade` does"
            )

    def is_current(self, path: StrPath) -> bool:
        """Whether this file is indexed and has not changed since."""
        with self.database.reading() as connection:
            row = rows.find(connection, "path", naming.canonical(path))
            if row is None or not row.is_sound() or not details.find(connection, row):
                return False
        try:
            return row.stamp == FileStamp.of(path).to_bytes()
        except AudioError:
            return False

    def add(
        self,
        fingerprints: Fingerprints,
        *,
        path: StrPath | None = None,
        name: str | None = None,
        stamp: FileStamp | None = None,
        tags: Mapping[str, str] | None = None,
        fields: metadata.Changes | None = None,
    ) -> Reference:
        """Commit a recording, in place of any with the same path or the same given name.

        Take `stamp` before decoding, so that a file that changes meanwhile is indexed again.
        """
        if stamp is None and path is not None and Path(path).is_file():
            stamp = FileStamp.of(path)
        recording = adding.prepare(
            self.codec, [fingerprints], path=path, name=name, stamp=stamp, tags=tags, fields=fields
        )
        return self.commit(recording)

    def commit(self, recording: adding.Prepared) -> Reference:
        """Like `add`, for a recording that is already encoded."""
        with self.writing() as connection:
            reference = self._describe(connection, adding.put(connection, self.codec, recording))
        self.refresh()
        return reference

    def remove(self, name: str) -> None:
        """Remove a reference by its name, the path that it was indexed from, or its id."""
        with self.writing() as connection:
            row = rows.find(connection, "name", rows.to_bytes(name))
            if row is None and "\0" not in name:
                row = rows.find(connection, "path", naming.canonical(name))
            row = row or details.holder(connection, name)
            if row is None:
                raise CatalogError(
                    f"{self.path}: has no reference named {name!r}; `vlafp list` shows the names"
                )
            rows.delete(connection, row)
        self.refresh()

    def merge(self, other: "Store") -> int:
        """Copy the references that this catalogue lacks, and return how many there were."""
        self.require_weights(other._identity, other.path)
        copied = adding.merge(other.database, self.writing, self.codec)
        self.refresh()
        return copied

    def update_index(self, *, mapper: sharding.Mapper = map) -> None:
        """Index what has been added. Searches are right without it, only slower."""
        sharding.update(self.database, self.codec, mapper)
        self.refresh()

    def info(self) -> CatalogInfo:
        with self.database.reading() as connection:
            references, segments, duration = connection.execute(
                "SELECT count(*), total(segments), total(duration) FROM recordings"
            ).fetchone()
            format = database.format_of(connection)
            shards, indexed = connection.execute(
                "SELECT count(*), total(segments - removed_segments) FROM shards"
            ).fetchone()
        size = 0
        for file in (self.database.file, *self.path.glob(f"{sharding.FOLDER}/*")):
            with suppress(OSError):  # a writer's temporary file may be gone already
                size += file.stat().st_size if file.is_file() else 0
        return CatalogInfo(
            path=str(self.path),
            format=format,
            weights=self._identity,
            dimension=self.codec.dimension,
            references=references,
            segments=int(segments),
            duration=duration,
            bytes=size,
            weights_bytes=self._model("length(weights)")[0],
            shards=shards,
            indexed_segments=int(indexed),
        )

    def verify(self) -> list[str]:
        """Read everything, and return one line for each problem."""
        problems = verifying.find_problems(self.database, self.codec)
        with verifying.noting(problems):
            weights = self._read_weights()
            if (weights.identity, weights.architecture.width) != self._model("identity, dimension"):
                raise database.damaged(self.path, "its weights are not the ones that it names")
        return problems

    def refresh(self) -> bool:
        """Pick up what others have committed, and say whether there was anything."""
        with self._lock, self.database.reading() as connection:
            self._require_own_weights(connection)
            (segments,) = connection.execute("SELECT total(segments) FROM totals").fetchone()
            (others,) = connection.execute("PRAGMA data_version").fetchone()
            version = (others, connection.total_changes)
            changed = version != self._version
            self._version, self._segment_count = version, int(segments)
            self._view_is_stale |= changed
            return changed

    @property
    def version(self) -> object:
        """Differs after a `refresh` that found anything, whoever called it."""
        return self._version

    @property
    def segment_count(self) -> int:
        return self._segment_count

    @property
    def is_sparse(self) -> bool:
        """By a logo, or by the oldest few references with few segments for their length."""
        with self._lock:
            if self._sparseness[0] != self._version:
                with self.database.reading() as connection:
                    telling = connection.execute(_TELLING).fetchall()
                is_sparse = any(self.fingerprints(each).is_sparse for (each,) in telling)
                self._sparseness = self._version, is_sparse
            return self._sparseness[1]

    def search(self, vectors: np.ndarray, k: int, *, scanner: Scanner = scan_here) -> Neighbours:
        """The `k` stored segments nearest to each vector. Gaps have id -1 and similarity -1."""
        if vectors.shape[1:] != (self.codec.dimension,):
            raise CatalogError(
                f"{self.path}: holds {self.codec.dimension}-wide fingerprints from different "
                "weights than the query's; use the catalogue's own weights, or re-index"
            )
        with self._lock:
            with self.database.reading() as connection:
                self._require_own_weights(connection)
            if self._view is None or self._view_is_stale:
                self._view = View(self.database, self.codec, self._view)
                self._view_is_stale = False
            view = self._view
        labels, scores = view.search(self.codec.rotate(vectors), k, scanner)
        segments = np.where(labels < 0, -1, labels & SEGMENT_MASK)
        return Neighbours(labels >> SEGMENT_BITS, segments, scores.clip(-1, 1))

    def fingerprints(self, reference_id: int) -> Fingerprints:
        """A reference's fingerprints; may be empty if it has been removed since it was found."""
        reference_id = int(reference_id)
        with self._lock:
            if reference_id in self._cache:
                self._cache.move_to_end(reference_id)
                return self._cache[reference_id]
        loaded = adding.load(self.database, self.codec, reference_id)
        if loaded is None:
            nothing = np.empty((0, self.codec.dimension), np.float32)
            return Fingerprints(nothing, np.empty(0), np.empty(0), 0.0)
        starts, ends = decode_times(loaded.row.times)
        vectors = self.codec.decode(loaded.codes)
        found = Fingerprints(vectors, starts, ends, loaded.row.duration, loaded.sketch)
        with self._lock:
            if reference_id not in self._cache:
                self._cache[reference_id] = found
                self._cached_bytes += _size(found)
            while self._cached_bytes > _CACHE_BYTES and len(self._cache) > 1:
                self._cached_bytes -= _size(self._cache.popitem(last=False)[1])
        return found

    def _read_weights(self) -> Weights:
        checksum, data = self._model("checksum, CAST(weights AS BLOB)")
        if zlib.crc32(data or b"") != checksum:
            raise database.damaged(self.path, "its copy of the weights fails its checksum")
        return Weights.from_bytes(data, str(self.database.file))

    def _model(self, columns: str) -> tuple:
        with self.database.reading() as connection:
            found = connection.execute(f"SELECT {columns} FROM model").fetchone()
        if found is None:
            raise database.damaged(self.path, "it has lost its weights")
        return found


def _size(fingerprints: Fingerprints) -> int:
    return fingerprints.vectors.nbytes + len(fingerprints.sketch)
