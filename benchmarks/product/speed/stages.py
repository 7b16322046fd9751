"""Where the time goes: the stages run one after another, on one thread of this process."""

import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any
from unittest.mock import patch

from benchmarks.product.speed.commands import Files
from vlafp_jax import threads
from vlafp_jax.audio import frames
from vlafp_jax.audio.decode import load_audio
from vlafp_jax.catalog import Store
from vlafp_jax.fingerprinter import Fingerprinter
from vlafp_jax.matching import Monitor, query
from vlafp_jax.model.fast import embedder
from vlafp_jax.model.fast.worker import Worker
from vlafp_jax.segment import fixed
from vlafp_jax.segment.base import ChangeSegmenter

PACKING = "segmenting and packing"


class Stopwatch:
    """Each moment is charged to the innermost stage that is running."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = Counter()  # type: ignore[assignment]
        self._running: list[str] = []
        self._since = 0.0

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        self._charge()
        self._running.append(name)
        yield
        self._charge()
        self._running.pop()

    def timed(self, name: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def run(*arguments: Any) -> Any:
            with self.stage(name):
                return function(*arguments)

        return run

    def _charge(self) -> None:
        now = time.perf_counter()
        if self._running:
            self.seconds[self._running[-1]] += now - self._since
        self._since = now


@contextmanager
def instrumented() -> Iterator[Stopwatch]:
    watch = Stopwatch()
    stages = [
        (frames.Framer, "feed", "frames"),
        (frames, "to_mel", "frames"),
        (frames, "shannon_entropy", "frames"),
        (query, "to_mel", "frames"),
        (query.Query, "_power", "frames"),
        (fixed.FixedSegmenter, "feed", PACKING),
        (ChangeSegmenter, "feed", PACKING),
        (embedder.Embedder, "embed", PACKING),
        (embedder.NumpyBackend, "encode", "encoder"),
        (Store, "search", "search"),
    ]
    with ExitStack() as stack:
        stack.enter_context(patch.object(threads, "_helpers", lambda: None))
        stack.enter_context(patch.object(Worker, "start", lambda *_: None))
        for owner, name, stage in stages:
            stack.enter_context(patch.object(owner, name, watch.timed(stage, getattr(owner, name))))
        yield watch


def breakdown(files: Files, catalog: Path) -> dict[str, dict[str, float]]:
    """Seconds for an hour of audio, by command and stage."""
    with Store.open(catalog) as store:
        fingerprinter = Fingerprinter(store.weights)
        rate = fingerprinter.sample_rate
        fingerprinter.fingerprint(load_audio(files.clip, rate))
        with instrumented() as index:
            for path in files.music:
                samples = index.timed("decoding", load_audio)(path, rate)
                index.timed("the rest", fingerprinter.reference)(samples)
        with instrumented() as monitor:
            samples = monitor.timed("decoding", load_audio)(files.broadcast, rate)
            monitor.timed("the rest", Monitor(fingerprinter, store, query="").feed)(samples)
    runs = ("index", index, files.music_seconds), ("monitor", monitor, files.broadcast_seconds)
    return {
        action: {stage: spent * 3600 / seconds for stage, spent in watch.seconds.items()}
        for action, watch, seconds in runs
    }
