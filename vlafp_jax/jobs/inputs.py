"""What users give as audio: files, folders and arrays."""

import logging
import os
import threading
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from vlafp_jax.audio.address import STANDARD_INPUT, redact
from vlafp_jax.audio.ahead import ReadAhead
from vlafp_jax.audio.decode import array_blocks, read_blocks
from vlafp_jax.audio.files import find_audio
from vlafp_jax.audio.stages.tracks import Track, as_track
from vlafp_jax.errors import AudioError, ConfigError

logger = logging.getLogger(__name__)

StrPath = str | os.PathLike[str]
OnError = Callable[[AudioError], None]

_BLOCKS_AHEAD = 32  # two minutes of audio: enough to keep decoding while a batch is encoded


@dataclass(frozen=True)
class Samples:
    """Audio in memory."""

    values: np.ndarray
    rate: int
    name: str = "<array>"


@dataclass(frozen=True)
class FileTrack:
    """One of a file's sound tracks, in place of its default one."""

    path: str
    track: int | str


Audio = str | Samples | FileTrack


def with_track(audio: Audio, track: Track) -> Audio:
    chosen = as_track(track)
    return FileTrack(audio, chosen) if isinstance(audio, str) and chosen is not None else audio


def as_audio(audio: StrPath | np.ndarray, sample_rate: int | None) -> Audio:
    if isinstance(audio, str | os.PathLike):
        if sample_rate is not None:
            name = redact(os.fspath(audio))
            raise ConfigError(f"{name}: a file knows its own sample rate; leave out sample_rate")
        return os.fspath(audio)
    if sample_rate is None:
        raise ConfigError("<array>: its sample rate is unknown; pass sample_rate, or give a path")
    return Samples(np.asarray(audio), sample_rate)


def name_of(audio: Audio) -> str:
    if isinstance(audio, Samples):
        return audio.name
    return redact(audio if isinstance(audio, str) else audio.path)


def expand(paths: Iterable[StrPath], on_error: OnError) -> list[str]:
    """`paths` as given, with each folder replaced by the audio under it."""
    files = []
    for path in (os.fspath(each) for each in paths):
        if path in ("", STANDARD_INPUT) or not os.path.isdir(path):  # noqa: PTH112  never raises
            files.append(path)
        elif found := _search(path, on_error):
            files += map(str, found)
        elif os.access(path, os.R_OK):
            on_error(AudioError(f"{path}: no audio files in this folder; check the path"))
    return files


def _search(folder: str, on_error: OnError) -> list[Path]:
    skipped: defaultdict[str, list[str]] = defaultdict(list)
    found = find_audio(
        Path(folder), on_error=on_error, on_skip=lambda path, why: skipped[why].append(path.name)
    )
    if skipped:
        counts = (
            f"{len(names)} {why} ({min(names)}{', ...' * (len(names) > 1)})"
            for why, names in sorted(skipped.items())
        )
        total = sum(map(len, skipped.values()))
        logger.warning(
            "%s: skipped %d file%s: %s", folder, total, "s" * (total > 1), ", ".join(counts)
        )
    return found


@contextmanager
def decoding(
    audio: Audio, sample_rate: int, cancel: threading.Event | None = None
) -> Iterator[Iterator[np.ndarray]]:
    """Mono blocks, decoded on a thread that starts at once. `cancel` raises `CancelledError`."""
    if isinstance(audio, Samples):
        source = array_blocks(audio.values, audio.rate, sample_rate, name=audio.name)
    elif isinstance(audio, FileTrack):
        source = read_blocks(audio.path, sample_rate, track=audio.track)
    else:
        source = read_blocks(audio, sample_rate)
    with ReadAhead(source, depth=_BLOCKS_AHEAD) as blocks:
        yield _until_cancelled(blocks, cancel)


def _until_cancelled(
    blocks: ReadAhead[np.ndarray], cancel: threading.Event | None
) -> Iterator[np.ndarray]:
    while not (cancel and cancel.is_set()):
        yield from blocks.take(timeout=0.2, limit=1)
        if blocks.is_finished:
            return
    raise CancelledError
