"""Adding files to a catalogue."""

import threading
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing
from typing import Any

import numpy as np

from vlafp_jax.audio.address import STANDARD_INPUT, is_address
from vlafp_jax.audio.decode import declared_seconds, measured_seconds
from vlafp_jax.audio.stages.open import FileObject
from vlafp_jax.catalog import FileStamp, Reference, Store
from vlafp_jax.catalog.metadata import Changes, checked
from vlafp_jax.catalog.storage import adding
from vlafp_jax.catalog.storage.codec import Codec
from vlafp_jax.errors import AudioError
from vlafp_jax.jobs.engine import Engine, for_each_file
from vlafp_jax.jobs.inputs import Audio, StrPath, decoding, name_of
from vlafp_jax.jobs.tags import read_tags
from vlafp_jax.model.weights import Weights
from vlafp_jax.records import Fingerprints

MIN_REFERENCE_SECONDS = 0.5
MAX_REFERENCE_HOURS = 24


def load_weights(path: StrPath | None) -> Weights:
    return Weights.shipped() if path is None else Weights.load(path)


def create_store(path: StrPath, weights: StrPath | None) -> Store:
    """Create or open a catalogue. Weights that are named must be the ones it was made with."""
    chosen = load_weights(weights)
    store = Store.create(path, chosen)
    if weights is not None:
        try:
            store.require_weights(chosen.identity, weights)
        except BaseException:
            store.close()
            raise
    return store


def fingerprint_reference(
    engine: Engine, audio: Audio, cancel: threading.Event | None = None
) -> Fingerprints:
    """The fingerprints of audio that can serve as a reference; an `AudioError` if it cannot."""
    return Fingerprints.join(_reference_parts(engine, audio, cancel))


def _reference_parts(
    engine: Engine, audio: Audio, cancel: threading.Event | None
) -> Generator[Fingerprints, None, None]:
    name, segments, duration = name_of(audio), 0, 0.0
    if isinstance(audio, str) and (declared_seconds(audio) or 0) > MAX_REFERENCE_HOURS * 3600:
        _check_length(name, measured_seconds(audio) or 0)
    with decoding(audio, engine.sample_rate, cancel) as blocks:
        for part in engine.fingerprinter.reference_parts(
            _limited(blocks, name, engine.sample_rate)
        ):
            segments, duration = segments + len(part), part.duration
            yield part
    if duration < MIN_REFERENCE_SECONDS:
        raise AudioError(
            f"{name}: too short to identify ({duration:.2f} s); "
            f"give at least {MIN_REFERENCE_SECONDS:g} s"
        )
    if not segments:
        raise AudioError(f"{name}: is all silence; check the recording")


def prepare_file(
    engine: Engine, codec: Codec, path: str, cancel: threading.Event | None = None
) -> adding.Prepared:
    """A file as a catalogue stores it, ready to commit."""
    stamp = FileStamp.of(path)
    with closing(_reference_parts(engine, path, cancel)) as parts:
        return adding.prepare(codec, parts, path=path, stamp=stamp, tags=read_tags(path))


def prepare_with_progress(
    engine: Engine,
    codec: Codec,
    path: str,
    cancel: threading.Event,
    on_progress: Callable[[float], object],
) -> adding.Prepared:
    """Like `prepare_file`, telling how many of its seconds are done."""

    def told(part: Fingerprints) -> Fingerprints:
        on_progress(part.duration)
        return part

    stamp = FileStamp.of(path)
    with closing(_reference_parts(engine, path, cancel)) as parts:
        return adding.prepare(codec, map(told, parts), path=path, stamp=stamp, tags=read_tags(path))


def index_files(
    engine: Engine, store: Store, paths: Iterable[str]
) -> Generator[Reference | AudioError | None, None, None]:
    """For each path in order, its committed reference, its error, or None if it is unchanged."""

    def work(path: str, cancel: threading.Event) -> adding.Prepared | None:
        require_file(path)
        return None if store.is_current(path) else prepare_file(engine, store.codec, path, cancel)

    with closing(for_each_file(work, paths)) as results:
        for _, result in results:
            yield store.commit(result) if isinstance(result, adding.Prepared) else result
    store.update_index()


def index_on_cluster(
    cluster: Any, store: Store, paths: Iterable[str]
) -> Generator[Reference | AudioError | None, None, None]:
    """The released name of `Cluster.index_files`."""
    return cluster.index_files(store, paths)


def add_reference(
    engine: Engine,
    store: Store,
    audio: Audio,
    *,
    name: str,
    metadata: Changes | None = None,
    keep_path: bool = True,
) -> Reference:
    """Add one recording under a given name. Without its path, it cannot be upgraded."""
    path = audio if isinstance(audio, str) else None
    fields = checked(metadata or {})
    tags = read_tags(audio) if isinstance(audio, str | FileObject) else None
    reference = store.add(
        fingerprint_reference(engine, audio),
        path=path if keep_path else None,
        name=name,
        tags=tags,
        fields=fields,
    )
    store.update_index()
    return reference


def require_file(path: str) -> None:
    if path == STANDARD_INPUT or is_address(path):
        raise AudioError(f"{name_of(path)}: a reference must be a file; save it to one first")


def _limited(blocks: Iterable[np.ndarray], name: str, sample_rate: int) -> Iterator[np.ndarray]:
    count = 0
    for block in blocks:
        count += len(block)
        _check_length(name, count / sample_rate)
        yield block


def _check_length(name: str, seconds: float) -> None:
    if seconds > MAX_REFERENCE_HOURS * 3600:
        raise AudioError(
            f"{name}: longer than the {MAX_REFERENCE_HOURS} h limit for a reference; split it"
        )
