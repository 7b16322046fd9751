"""The Python API: paths or arrays in, records out."""

import logging
import os
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from datetime import datetime
from functools import cached_property
from typing import Self

import numpy as np

from vlafp_jax.catalog import CatalogInfo, Reference, Store
from vlafp_jax.catalog.metadata import Changes, checked
from vlafp_jax.errors import AudioError, ConfigError
from vlafp_jax.jobs import describing, identifying, indexing, upgrading
from vlafp_jax.jobs.engine import Engine
from vlafp_jax.jobs.inputs import OnError, Samples, StrPath, as_audio, decoding, expand, with_track
from vlafp_jax.monitoring.clock import as_utc
from vlafp_jax.monitoring.events import Airing, Gap
from vlafp_jax.monitoring.many_sources import Run
from vlafp_jax.monitoring.one_source import Source, Watcher
from vlafp_jax.monitoring.one_stretch import Options
from vlafp_jax.monitoring.sources.logger import gather
from vlafp_jax.records import Fingerprints, Match

logger = logging.getLogger(__name__)


class Catalog:
    """Indexed recordings on disk. `Catalog(path)` opens one; `Catalog.create(path)` makes one.

    Wherever audio is asked for, give a path, or an array together with `sample_rate`.
    """

    def __init__(self, path: StrPath) -> None:
        self._store = Store.open(path)

    @classmethod
    def create(cls, path: StrPath, *, weights: StrPath | None = None) -> Self:
        """Create a catalogue, or open the one that is there. `weights` names a trained model."""
        indexing.create_store(path, weights).close()
        return cls(path)

    def index(
        self,
        paths: StrPath | Iterable[StrPath],
        *,
        on_error: OnError | None = None,
        metadata: Changes | None = None,
    ) -> list[Reference]:
        """Add files and folders, skipping unchanged files. Returns what was added or replaced.

        A bad file goes to `on_error`. Without that, the first is raised once the rest are in.
        `metadata` is set on all of the files, changed or not.
        """
        fields = checked(metadata or {})
        errors: list[AudioError] = []
        report = on_error or errors.append
        files = list(dict.fromkeys(expand(_listed(paths), report)))
        added = []
        with closing(indexing.index_files(self._engine, self._store, files)) as results:
            for result in results:
                if isinstance(result, AudioError):
                    report(result)
                elif result is not None:
                    added.append(result)
        described = {
            each.id: each for each in describing.describe_files(self._store, files, fields)
        }
        _raise_first(errors)
        return [described.get(each.id, each) for each in added]

    def add(
        self,
        audio: StrPath | np.ndarray,
        *,
        name: str,
        sample_rate: int | None = None,
        metadata: Changes | None = None,
    ) -> Reference:
        """Add one recording under a name of your choice, replacing any of that name."""
        source = as_audio(audio, sample_rate)
        if isinstance(source, Samples):
            source = Samples(source.values, source.rate, name)
        return indexing.add_reference(
            self._engine, self._store, source, name=name, metadata=metadata
        )

    def match(
        self,
        audio: StrPath | np.ndarray,
        *,
        sample_rate: int | None = None,
        threshold: float | None = None,
        track: int | str | None = None,
    ) -> list[Match]:
        """Every occurrence of a reference in a clip, best first; empty if there is none."""
        self._store.refresh()
        source, score = as_audio(audio, sample_rate), identifying.choose_threshold(threshold)
        return identifying.match_audio(self._engine, self._store, with_track(source, track), score)

    def monitor(
        self,
        sources: StrPath | Iterable[StrPath] | np.ndarray,
        *,
        sample_rate: int | None = None,
        threshold: float | None = None,
        start_time: datetime | None = None,
        on_gap: Callable[[Gap], None] | None = None,
        on_error: OnError | None = None,
        wide: bool = False,
        track: int | str | None = None,
        time_from_name: str | None = None,
        timezone: str | None = None,
    ) -> Iterator[Airing]:
        """The airings in files, folders, pipes and streams, each as soon as it has ended.

        A live stream goes on until you leave the loop. Stretches of it that were not heard go to
        `on_gap`, or are logged. Bad sources are treated as in `index`. The last four options are
        those of `vlafp monitor`.
        """
        errors: list[AudioError] = []
        report = on_error or errors.append
        audio: Sequence[Source]
        if start_time and time_from_name:
            raise ConfigError("start_time and time_from_name both set the time; give only one")
        if sample_rate is not None or isinstance(sources, np.ndarray):
            audio = [as_audio(sources, sample_rate)]  # type: ignore[arg-type]
        elif time_from_name:
            audio = gather(_listed(sources), time_from_name, timezone, report)
        else:
            audio = expand(_listed(sources), report)
        options = Options(
            identifying.choose_threshold(threshold),
            start_time and as_utc(start_time, timezone),
            track=track,
            wide=wide,
        )
        self._store.refresh()
        watcher = Watcher(self._engine, self._store, options, threading.Event())
        with closing(Run(watcher, audio, refresh=self._store.refresh).events()) as events:
            for event in events:
                if isinstance(event, Airing):
                    yield event
                elif isinstance(event, Gap):
                    (on_gap or _log_gap)(event)
                elif isinstance(event, AudioError):
                    report(event)
        _raise_first(errors)

    def references(self) -> list[Reference]:
        return self._store.references()

    def info(self) -> CatalogInfo:
        return self._store.info()

    def remove(self, name: str) -> None:
        """Remove a reference by name. Its file need not exist any more."""
        self._store.remove(name)
        self._store.update_index()

    def set_metadata(self, name: str, fields: Changes) -> Reference:
        """Set some fields of the reference with this name or id. None clears a field."""
        return describing.describe(self._store, [name], fields)[0]

    def import_metadata(self, sheet: StrPath, *, encoding: str | None = None) -> list[Reference]:
        """Set fields from a spreadsheet that has a row for each reference to change."""
        return describing.import_sheet(self._store, sheet, encoding=encoding)

    def merge(self, other: StrPath) -> int:
        """Copy in the references of another catalogue, and return how many were new."""
        with Store.open(other) as source:
            copied = self._store.merge(source)
        self._store.update_index()
        return copied

    def upgrade(self, *, weights: StrPath | None = None, drop_missing: bool = False) -> int:
        """Fingerprint the files again with the shipped weights, or others; return how many.

        If any is gone or has changed, the error's notes name them and nothing changes, unless
        `drop_missing` removes them.
        """
        path, chosen = self._store.path, indexing.load_weights(weights)
        outcome = upgrading.upgrade(path, chosen, drop_missing=drop_missing)
        for line in outcome.dropped:
            logger.warning("dropped %s", line)
        self._store.close()
        self._store = Store.open(path)
        vars(self).pop("_engine", None)
        return outcome.upgraded

    def verify(self) -> list[str]:
        """Read everything, and return one line for each problem."""
        return self._store.verify()

    def close(self) -> None:
        self._store.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"Catalog({str(self._store.path)!r})"

    @cached_property
    def _engine(self) -> Engine:
        return Engine(self._store.weights)


def compare(
    first: StrPath | np.ndarray,
    second: StrPath | np.ndarray,
    *,
    sample_rate: int | None = None,
    threshold: float | None = None,
    weights: StrPath | None = None,
) -> list[Match]:
    """The passages that two recordings share. `first` is the query, `second` the reference."""
    query, reference = (
        as_audio(audio, None if isinstance(audio, str | os.PathLike) else sample_rate)
        for audio in (first, second)
    )
    engine = Engine(indexing.load_weights(weights))
    return identifying.compare_audio(
        engine, query, reference, identifying.choose_threshold(threshold)
    )


def fingerprint(
    audio: StrPath | np.ndarray, *, sample_rate: int | None = None, weights: StrPath | None = None
) -> Fingerprints:
    """One unit vector for each segment that is not silent, with its start and end."""
    engine = Engine(indexing.load_weights(weights))
    with decoding(as_audio(audio, sample_rate), engine.sample_rate) as blocks:
        return engine.fingerprinter.fingerprint(blocks)


def _listed(paths: StrPath | Iterable[StrPath]) -> Iterable[StrPath]:
    return [paths] if isinstance(paths, str | os.PathLike) else paths


def _log_gap(gap: Gap) -> None:
    start, end = (
        gap.utc_start or f"{gap.query_start:.1f} s",
        gap.utc_end or f"{gap.query_end:.1f} s",
    )
    logger.warning("%s: not heard from %s to %s: %s", gap.query, start, end, gap.reason)


def _raise_first(errors: list[AudioError]) -> None:
    for other in errors[1:]:
        errors[0].add_note(str(other))
    if errors:
        raise errors[0]
