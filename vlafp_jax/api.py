"""The Python API: paths, bytes or arrays in, records out."""

import logging
import os
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from datetime import datetime
from functools import cached_property
from numbers import Real
from types import NoneType
from typing import Any, Self

from vlafp_jax.audio.stages.selection import Selection
from vlafp_jax.catalog import CatalogInfo, Reference, Store
from vlafp_jax.catalog.metadata import Changes, checked
from vlafp_jax.errors import AudioError, ConfigError
from vlafp_jax.jobs import describing, identifying, indexing, upgrading
from vlafp_jax.jobs.engine import Engine
from vlafp_jax.jobs.inputs import (
    AudioLike,
    Encoded,
    OnError,
    Samples,
    StrPath,
    as_audio,
    decoding,
    expand,
    is_encoded,
    selected,
)
from vlafp_jax.monitoring.clock import as_utc
from vlafp_jax.monitoring.events import Airing, Gap
from vlafp_jax.monitoring.listener import Listener
from vlafp_jax.monitoring.options import Options
from vlafp_jax.monitoring.run import Run
from vlafp_jax.monitoring.sources.headers import Header, check_hosts
from vlafp_jax.monitoring.sources.logger import gather
from vlafp_jax.monitoring.watcher import Source, Watcher
from vlafp_jax.records import Fingerprints, Match

logger = logging.getLogger(__name__)

_TYPES: dict[str, tuple[Any, str]] = {
    **dict.fromkeys(("path", "other", "sheet"), (str | os.PathLike, "a path")),
    **dict.fromkeys(("timezone", "time_from_name", "encoding"), (str | None, "text")),
    **dict.fromkeys(("metadata", "headers"), (Mapping | None, "a dictionary")),
    **dict.fromkeys(("on_error", "on_gap"), ((Callable, NoneType), "a function")),
    "weights": (str | os.PathLike | None, "a path"),
    "name": (str, "text"),
    "fields": (Mapping, "a dictionary"),
    "sample_rate": (Real, "a number of hertz"),
    "threshold": (Real | None, "a score from 0 to 1"),
    "start_time": (datetime | None, "a datetime"),
}


class Catalog:
    """Indexed recordings on disk. `Catalog(path)` opens one; `Catalog.create(path)` makes one.

    Wherever audio is asked for, give a path, a file's bytes, a binary file object, or an array
    together with `sample_rate`.
    """

    def __init__(self, path: StrPath) -> None:
        _check(path=path)
        self._store = Store.open(path)

    @classmethod
    def create(cls, path: StrPath, *, weights: StrPath | None = None) -> Self:
        """Create a catalogue, or open the one that is there. `weights` names a trained model."""
        _check(path=path, weights=weights)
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
        _check(on_error=on_error, metadata=metadata)
        fields = checked(metadata or {})
        errors: list[AudioError] = []
        report = on_error or errors.append
        files = list(dict.fromkeys(expand(_paths(paths), report)))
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
        audio: AudioLike,
        *,
        name: str,
        sample_rate: int | None = None,
        metadata: Changes | None = None,
    ) -> Reference:
        """Add one recording under a name of your choice, replacing any of that name."""
        _check(name=name, metadata=metadata)
        source = as_audio(audio, sample_rate)
        if isinstance(source, Samples):
            source = Samples(source.values, source.rate, name)
        elif not isinstance(source, str):
            source = source._replace(name=name)
        return indexing.add_reference(
            self._engine, self._store, source, name=name, metadata=metadata
        )

    def match(
        self,
        audio: AudioLike,
        *,
        sample_rate: int | None = None,
        threshold: float | None = None,
        track: int | str | None = None,
        channel: int | None = None,
        raw: str | None = None,
    ) -> list[Match]:
        """Every occurrence of a reference in a clip, best first; empty if there is none."""
        _check(threshold=threshold)
        self._store.refresh()
        source = selected(as_audio(audio, sample_rate), Selection.of(track, channel, raw))
        score = identifying.choose_threshold(threshold)
        return identifying.match_audio(self._engine, self._store, source, score)

    def monitor(
        self,
        sources: AudioLike | Iterable[StrPath | Encoded],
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
        channel: int | None = None,
        raw: str | None = None,
        headers: Mapping[str, str] | None = None,
    ) -> Iterator[Airing]:
        """The airings in files, folders, pipes and streams, each as soon as it has ended.

        A live stream goes on until you leave the loop. Stretches of it that were not heard go to
        `on_gap`, or are logged. Bad sources are treated as in `index`. The options from `wide` on
        are those of `vlafp monitor`.
        """
        _check(threshold=threshold, start_time=start_time, on_gap=on_gap, on_error=on_error)
        _check(time_from_name=time_from_name, timezone=timezone, headers=headers)
        errors: list[AudioError] = []
        report = on_error or errors.append
        if start_time and time_from_name:
            raise ConfigError("start_time and time_from_name both set the time; give only one")
        audio = _sources(sources, sample_rate, time_from_name, timezone, report)
        options = Options(
            identifying.choose_threshold(threshold),
            start_time and as_utc(start_time, timezone),
            track=track,
            wide=wide,
            channel=channel,
            raw=raw,
            headers=tuple(
                Header.parse(f"{name}: {text}") for name, text in (headers or {}).items()
            ),
        )
        check_hosts(options.headers, audio)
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

    def listen(
        self,
        *,
        sample_rate: int,
        threshold: float | None = None,
        start_time: datetime | None = None,
        wide: bool = False,
        channel: int | None = None,
        name: str = "<array>",
    ) -> Listener:
        """Monitor samples that you feed in, block by block. `name` is the airings' `query`.

        It finds what `monitor` finds in the same samples, and also tells what is on air now.
        """
        _check(sample_rate=sample_rate, threshold=threshold, start_time=start_time, name=name)
        score, start = identifying.choose_threshold(threshold), start_time and as_utc(start_time)
        self._store.refresh()
        return Listener(
            self._engine,
            self._store,
            Options(score, start, wide=wide, channel=channel),
            sample_rate=sample_rate,
            name=name,
            refresh=self._store.refresh,
        )

    def references(self) -> list[Reference]:
        return self._store.references()

    def info(self) -> CatalogInfo:
        return self._store.info()

    def remove(self, name: str) -> None:
        """Remove a reference by name. Its file need not exist any more."""
        _check(name=name)
        self._store.remove(name)
        self._store.update_index()

    def set_metadata(self, name: str, fields: Changes) -> Reference:
        """Set some fields of the reference with this name or id. None clears a field."""
        _check(name=name, fields=fields)
        return describing.describe(self._store, [name], fields)[0]

    def import_metadata(self, sheet: StrPath, *, encoding: str | None = None) -> list[Reference]:
        """Set fields from a spreadsheet that has a row for each reference to change."""
        _check(sheet=sheet, encoding=encoding)
        return describing.import_sheet(self._store, sheet, encoding=encoding)

    def merge(self, other: StrPath) -> int:
        """Copy in the references of another catalogue, and return how many were new."""
        _check(other=other)
        with Store.open(other) as source:
            copied = self._store.merge(source)
        self._store.update_index()
        return copied

    def upgrade(self, *, weights: StrPath | None = None, drop_missing: bool = False) -> int:
        """Fingerprint the files again with the shipped weights, or others; return how many.

        If any is gone or has changed, the error's notes name them and nothing changes, unless
        `drop_missing` removes them.
        """
        _check(weights=weights)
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
    first: AudioLike,
    second: AudioLike,
    *,
    sample_rate: int | None = None,
    threshold: float | None = None,
    weights: StrPath | None = None,
) -> list[Match]:
    """The passages that two recordings share. `first` is the query, `second` the reference."""
    _check(threshold=threshold, weights=weights)
    query, reference = (
        as_audio(audio, None if _is_file(audio) else sample_rate) for audio in (first, second)
    )
    engine = Engine(indexing.load_weights(weights))
    return identifying.compare_audio(
        engine, query, reference, identifying.choose_threshold(threshold)
    )


def fingerprint(
    audio: AudioLike, *, sample_rate: int | None = None, weights: StrPath | None = None
) -> Fingerprints:
    """One unit vector for each segment that is not silent, with its start and end."""
    _check(weights=weights)
    engine = Engine(indexing.load_weights(weights))
    with decoding(as_audio(audio, sample_rate), engine.sample_rate) as blocks:
        return engine.fingerprinter.fingerprint(blocks)


def _check(**arguments: object) -> None:
    for name, value in arguments.items():
        kind, what = _TYPES[name]
        if not isinstance(value, kind):
            raise ConfigError(f"{name} is of the type {type(value).__name__}; give {what}")


def _is_file(audio: object) -> bool:
    return isinstance(audio, str | os.PathLike) or is_encoded(audio)


def _paths(paths: Any) -> list[StrPath]:
    listed = list(paths) if isinstance(paths, Iterable) and not _is_file(paths) else [paths]
    for path in listed:
        if not isinstance(path, str | os.PathLike):
            raise AudioError(
                f"a path is of the type {type(path).__name__}; name files and folders, or give "
                "audio in memory to `add`"
            )
    return listed


def _sources(
    given: Any, sample_rate: int | None, pattern: str | None, zone: str | None, report: OnError
) -> Sequence[Source]:
    is_one = _is_file(given) or hasattr(given, "__array__") or not isinstance(given, Iterable)
    if sample_rate is not None:
        return [as_audio(given, sample_rate)]
    sources = [as_audio(each, None) for each in ([given] if is_one else given)]
    paths = [each for each in sources if isinstance(each, str)]
    named = gather(paths, pattern, zone, report) if pattern else expand(paths, report)
    return [*named, *(each for each in sources if not isinstance(each, str))]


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
