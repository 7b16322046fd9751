"""The scale benchmark's measurements. Each runs in a process of its own, for its peak memory."""

import itertools
import resource
import shutil
import sys
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.product.scale.distractors import SONG_SECONDS
from benchmarks.product.scale.material import Material, Watched
from vlafp_jax.catalog import Store
from vlafp_jax.catalog.storage import adding
from vlafp_jax.catalog.storage.codec import SEGMENT_BITS
from vlafp_jax.fingerprinter import Fingerprinter
from vlafp_jax.matching import MemoryLibrary, match_clip
from vlafp_jax.model.weights import Weights
from vlafp_jax.records import Fingerprints, Library, Neighbours

NEIGHBOURS = 16
_SONGS_A_COMMIT = 64
_WARMING_CLIPS = 100
_TIMED_WRITES = 20


def build(folder: Path, material_file: Path, weights: Weights, hours: float, seed: int) -> dict:
    """Make the catalogue, and meanwhile search the probes exactly among the float32 vectors."""
    material = Material.load(material_file)
    songs = material.distractors().songs(hours * 3600 - material.durations.sum(), seed=seed)
    recordings = itertools.chain(
        material.references().items(),
        ((f"distractor {number}", song) for number, song in enumerate(songs)),
    )
    nearest = np.zeros(len(material.probes), np.int64)
    highest = np.full(len(material.probes), -np.inf)
    clocks: Counter[str] = Counter()
    shutil.rmtree(folder, ignore_errors=True)
    with Store.create(folder, weights) as store:
        while batch := list(itertools.islice(recordings, _SONGS_A_COMMIT)):
            with _timed(clocks, "storing"), store.database.writing() as connection:
                prepared = (adding.prepare(store.codec, [song], name=name) for name, song in batch)
                ids = [adding.put(connection, store.codec, each).id for each in prepared]
            for reference_id, (_, song) in zip(ids, batch, strict=True):
                scores = song.vectors @ material.probes.T
                better = np.flatnonzero(scores.max(axis=0) > highest)
                highest[better] = scores[:, better].max(axis=0)
                nearest[better] = (reference_id << SEGMENT_BITS) + scores[:, better].argmax(axis=0)
        with _timed(clocks, "indexing"):
            store.update_index()
        info = store.info()
    return {
        **clocks,
        "hours": info.duration / 3600,
        "references": info.references,
        "segments": info.segments,
        "shards": info.shards,
        "bytes": info.bytes - info.weights_bytes,
        "weights_bytes": info.weights_bytes,
        "peak_bytes": _peak_bytes(),
        "exact_nearest": nearest.tolist(),
    }


def accuracy(folder: Path, material_file: Path, weights: Weights, exact_nearest: list[int]) -> dict:
    material, fingerprinter = Material.load(material_file), Fingerprinter(weights)
    references = material.references()

    def best(library: Library, clips: np.ndarray) -> list[str | None]:
        found = (match_clip(fingerprinter, library, [clip], query="") for clip in clips)
        return [matches[0].reference if matches else None for matches in found]

    def top1(library: Library) -> list[bool]:
        names = best(library, material.known_clips)
        return [name == str(answer) for name, answer in zip(names, material.answers, strict=True)]

    with Store.open(folder) as store:
        found = store.search(material.probes, NEIGHBOURS)
        labels = found.reference_ids << SEGMENT_BITS | found.segments
        recalled = (labels == np.array(exact_nearest)[:, None]).any(axis=1)
        is_real = np.array(exact_nearest) >> SEGMENT_BITS <= len(references)
        return {
            "top1": top1(store),
            "exact_top1": top1(ExactWhereReal(store, references)),
            "false_matches": [name is not None for name in best(store, material.unknown_clips)],
            "recall": recalled.tolist(),
            "recall_of_real": recalled[is_real].tolist(),
        }


def latency(folder: Path, material_file: Path, weights: Weights) -> dict[str, Any]:
    """Warm: the files are in the page cache, but no clip is repeated."""
    material, fingerprinter = Material.load(material_file), Fingerprinter(weights)
    for file in filter(Path.is_file, folder.rglob("*")):
        with file.open("rb") as stream:
            while stream.read(1 << 20):
                pass
    started = time.perf_counter()
    with threadpool_limits(1, "blas"), Store.open(folder) as store:  # as the command runs
        store.search(material.probes[:1], NEIGHBOURS)
        opening = time.perf_counter() - started
        for clip in material.unknown_clips[:_WARMING_CLIPS]:
            match_clip(fingerprinter, store, [clip], query="")
        library, queries = _TimedSearch(store), []
        for clip in material.known_clips:
            library.clocks.clear()
            with _timed(library.clocks, "query"):
                match_clip(fingerprinter, library, [clip], query="")
            queries.append(library.clocks.copy())
        return {
            "open_seconds": opening,
            **{key: np.median([each[key] for each in queries]) for key in queries[0]},
            "query_seconds_p95": np.quantile([each["query_seconds"] for each in queries], 0.95),
            "vectors_a_query": sum(len(vectors) for vectors, _ in library.searches) / len(queries),
            "private_bytes": _status_bytes("RssAnon"),
            "add_and_remove_seconds": _add_and_remove(store, material),
        }


def realism(material_file: Path, seed: int) -> dict[str, list[float]]:
    """How near the probes' nearest neighbours are among unrelated real audio, and among as many
    distractors made from it."""
    material = Material.load(material_file)
    real = material.distractor_source
    seconds = len(real) * material.durations.sum() / len(material.vectors)
    songs = material.distractors().songs(max(seconds, SONG_SECONDS), seed=seed)
    made = np.concatenate([song.vectors for song in songs])[: len(real)]
    return {
        name: np.quantile((material.probes @ vectors.T).max(axis=1), [0.5, 0.95]).tolist()
        for name, vectors in (("real", real), ("distractors", made))
    }


class ExactWhereReal(Watched):
    """The catalogue, with its first references searched exactly and in float32.

    Exact search of the distractors too could only find the right answer more rivals.
    """

    def __init__(self, store: Library, real: dict[str, Fingerprints]) -> None:
        super().__init__(store)
        self._real, self._count = MemoryLibrary(real), len(real)

    def search(self, vectors: np.ndarray, k: int) -> Neighbours:
        indexed, exact = super().search(vectors, k), self._real.search(vectors, k)
        others = np.where(indexed.reference_ids > self._count, indexed.similarities, -1)
        columns = (
            np.hstack([exact.reference_ids + 1, indexed.reference_ids]),
            np.hstack([exact.segments, indexed.segments]),
            np.hstack([exact.similarities, others]),
        )
        order = np.argsort(-columns[-1], axis=1)[:, :k]
        return Neighbours(*(np.take_along_axis(each, order, 1) for each in columns))

    def fingerprints(self, reference_id: int) -> Fingerprints:
        if reference_id <= self._count:
            return self._real.fingerprints(reference_id - 1)
        return super().fingerprints(reference_id)


class _TimedSearch(Watched):
    def __init__(self, library: Library) -> None:
        super().__init__(library)
        self.clocks: Counter[str] = Counter()

    def search(self, vectors: np.ndarray, k: int) -> Any:
        with _timed(self.clocks, "search"):
            return super().search(vectors, k)


def _add_and_remove(store: Store, material: Material) -> float:
    times = []
    for song in material.distractors(material.vectors).songs(_TIMED_WRITES * SONG_SECONDS, seed=0):
        started = time.perf_counter()
        store.add(song, name="passing")
        store.remove("passing")
        times.append(time.perf_counter() - started)
    return float(np.median(times))


@contextmanager
def _timed(clocks: Any, name: str) -> Iterator[None]:
    wall, cpu = time.perf_counter(), time.process_time()
    yield
    clocks[f"{name}_seconds"] += time.perf_counter() - wall
    clocks[f"{name}_cpu_seconds"] += time.process_time() - cpu


def _peak_bytes() -> int:
    # On Linux `ru_maxrss` starts from the parent's peak.
    unit = 1 if sys.platform == "darwin" else 1024
    return _status_bytes("VmHWM") or resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit


def _status_bytes(key: str) -> int | None:
    status = Path("/proc/self/status")
    lines = status.read_text().splitlines() if status.exists() else []
    return next((int(line.split()[1]) * 1024 for line in lines if line.startswith(key)), None)
