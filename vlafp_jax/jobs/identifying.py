"""Finding clips in a catalogue, and recordings in each other."""

import dataclasses
import itertools
import tempfile
import threading
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from pathlib import Path

from vlafp_jax import matching
from vlafp_jax.catalog import Store
from vlafp_jax.errors import AudioError, ConfigError
from vlafp_jax.jobs.engine import Engine, for_each_file
from vlafp_jax.jobs.indexing import fingerprint_reference
from vlafp_jax.jobs.inputs import Audio, decoding, name_of
from vlafp_jax.records import Library, Match


def choose_threshold(threshold: float | None) -> float:
    if threshold is None:
        return matching.DEFAULT_THRESHOLD
    if not 0 <= threshold <= 1:
        raise ConfigError(f"the threshold is {threshold}; choose a score from 0 to 1")
    return threshold


def match_audio(
    engine: Engine,
    library: Library,
    audio: Audio,
    threshold: float,
    cancel: threading.Event | None = None,
    *,
    exclusive: bool = True,
) -> list[Match]:
    with decoding(audio, engine.sample_rate, cancel) as blocks:
        return matching.match_clip(
            engine.fingerprinter,
            library,
            blocks,
            query=name_of(audio),
            threshold=threshold,
            exclusive=exclusive,
        )


def compare_audio(engine: Engine, first: Audio, second: Audio, threshold: float) -> list[Match]:
    """The passages of `second` that are heard in `first`, in the order in which they are heard."""
    library = matching.MemoryLibrary({name_of(second): fingerprint_reference(engine, second)})
    passages = match_audio(engine, library, first, threshold, exclusive=False)
    return sorted(passages, key=lambda passage: passage.query_start)


def find_duplicates(
    engine: Engine,
    paths: Sequence[str],
    *,
    threshold: float,
    min_coverage: float,
    on_step: Callable[[int], object],
) -> Iterator[Match | AudioError]:
    """One match for each pair whose longer file, the query, holds enough of the shorter.

    Each file takes two steps: it is indexed, then looked up.
    """
    with (
        tempfile.TemporaryDirectory(prefix="vlafp-") as folder,
        Store.create(Path(folder, "catalog"), engine.weights) as store,
    ):
        durations = {}
        indexing = for_each_file(
            lambda path, stop: fingerprint_reference(engine, path, stop), paths
        )
        with closing(indexing):
            for path, found in indexing:
                on_step(2 if isinstance(found, AudioError) else 1)
                if isinstance(found, AudioError):
                    yield found
                else:
                    durations[path] = store.add(found, name=path).duration
        store.update_index()
        rank = {path: (-round(seconds), path) for path, seconds in durations.items()}
        searching = for_each_file(
            lambda path, stop: match_audio(engine, store, path, threshold, stop, exclusive=False),
            durations,
        )
        with closing(searching):
            for path, passages in searching:
                on_step(1)
                if isinstance(passages, AudioError):
                    yield passages
                    continue
                shared = defaultdict(list)
                for passage in passages:
                    if rank[passage.reference] > rank[path]:
                        shared[passage.reference].append(passage)
                pairs = (_summarize(shared[other], durations[other]) for other in sorted(shared))
                yield from (pair for pair in pairs if pair.coverage >= min_coverage)


def _summarize(passages: list[Match], duration: float) -> Match:
    """The longest passage, with the coverage of them all together."""
    spans = sorted((each.reference_start, each.reference_end) for each in passages)
    reached = itertools.accumulate((end for _, end in spans), max, initial=0.0)
    heard = sum(
        max(0, end - max(start, to)) for (start, end), to in zip(spans, reached, strict=False)
    )
    longest = max(passages, key=lambda passage: passage.coverage)
    return dataclasses.replace(longest, coverage=min(1, max(longest.coverage, heard / duration)))
