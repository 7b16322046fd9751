"""Finding clips in a catalogue, and recordings in each other."""

import threading
from pathlib import Path

from vlafp_jax import matching
from vlafp_jax.errors import ConfigError
from vlafp_jax.jobs.engine import Engine
from vlafp_jax.jobs.indexing import fingerprint_reference
from vlafp_jax.jobs.inputs import Audio, Samples, decoding, name_of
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
    wide: bool = True,
    repeats: bool = False,
) -> list[Match]:
    with decoding(audio, engine.sample_rate, cancel) as blocks:
        return matching.match_clip(
            engine.fingerprinter,
            library,
            blocks,
            query=name_of(audio),
            threshold=threshold,
            exclusive=exclusive,
            wide=wide,
            repeats=repeats,
        )


def compare_audio(engine: Engine, first: Audio, second: Audio, threshold: float) -> list[Match]:
    """The passages of `second` that are heard in `first`, in the order in which they are heard.

    Of a recording and itself, the passages that it has played before.
    """
    library = matching.MemoryLibrary({name_of(second): fingerprint_reference(engine, second)})
    repeats = _is_same(first, second)
    passages = match_audio(
        engine, library, first, threshold, exclusive=False, wide=not repeats, repeats=repeats
    )
    return sorted(passages, key=lambda passage: passage.query_start)


def _is_same(first: Audio, second: Audio) -> bool:
    if isinstance(first, Samples) and isinstance(second, Samples):
        return first.values is second.values
    paths = [Path(each) for each in (first, second) if isinstance(each, str)]
    return len(paths) == 2 and all(map(Path.is_file, paths)) and paths[0].samefile(paths[1])
