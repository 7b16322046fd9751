"""What users give as audio: files, folders, bytes and arrays."""

import io
import logging
import os
import threading
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import IO, Any

import numpy as np

from vlafp_jax.audio.address import STANDARD_INPUT, redact
from vlafp_jax.audio.ahead import ReadAhead
from vlafp_jax.audio.arrays import as_array
from vlafp_jax.audio.decode import OnLoss, array_blocks, read_blocks
from vlafp_jax.audio.files import find_audio
from vlafp_jax.audio.stages.open import FileObject
from vlafp_jax.audio.stages.selection import DEFAULT, Selection
from vlafp_jax.errors import AudioError, ConfigError

logger = logging.getLogger(__name__)

StrPath = str | os.PathLike[str]
Encoded = bytes | bytearray | memoryview | IO[bytes]
AudioLike = StrPath | Encoded | np.ndarray
OnError = Callable[[AudioError], None]

_BLOCKS_AHEAD = 32  # two minutes of audio: enough to keep decoding while a batch is encoded


@dataclass(frozen=True)
class Samples:
    """Audio in memory."""

    values: np.ndarray
    rate: int
    name: str = "<array>"


@dataclass(frozen=True)
class Selected:
    """Another track or channel of some audio than its default one."""

    audio: str | Samples | FileObject
    selection: Selection


Audio = str | Samples | FileObject | Selected


def selected(audio: Audio, selection: Selection) -> Audio:
    is_settled = selection == DEFAULT or isinstance(audio, Selected)
    return audio if is_settled else Selected(audio, selection)  # type: ignore[arg-type]


def is_encoded(audio: object) -> bool:
    """Whether it is a file's bytes, or a file object."""
    is_bytes = isinstance(audio, bytes | bytearray | memoryview) and memoryview(audio).itemsize == 1
    return is_bytes or hasattr(audio, "read")


def as_audio(audio: AudioLike, sample_rate: int | None) -> str | Samples | FileObject:
    """What a program passed, checked."""
    if isinstance(audio, str | os.PathLike) or is_encoded(audio):
        source = os.fsdecode(audio) if isinstance(audio, str | os.PathLike) else _as_file(audio)
        if sample_rate is not None:
            raise ConfigError(
                f"{name_of(source)}: a file knows its own sample rate; leave out sample_rate, or "
                "give bare samples as an array"
            )
        return source
    samples = as_array(audio, "<array>")
    if sample_rate is None:
        raise ConfigError("<array>: its sample rate is unknown; pass sample_rate, or give a path")
    if not isinstance(sample_rate, Real):
        raise ConfigError(f"sample_rate is {sample_rate!r}; give a number of hertz")
    return Samples(samples, sample_rate)


def _as_file(audio: Any) -> FileObject:
    if not hasattr(audio, "read"):
        return FileObject(io.BytesIO(audio), "<bytes>")
    name = getattr(audio, "name", None)
    name = redact(name) if isinstance(name, str) else "<file>"
    try:
        is_binary = isinstance(audio.read(0), bytes)
    except (OSError, ValueError, TypeError):
        is_binary = False
    if not is_binary:
        raise AudioError(f"{name}: is not open for reading bytes; open it with the mode 'rb'")
    is_seekable = hasattr(audio, "seekable") and audio.seekable()
    return FileObject(audio, name, audio.tell() if is_seekable else None)


def name_of(audio: Audio) -> str:
    if isinstance(audio, Selected):
        return name_of(audio.audio)
    return redact(audio) if isinstance(audio, str) else audio.name


def blocks_of(
    audio: Audio, sample_rate: int, on_loss: OnLoss = lambda start, seconds: None
) -> Iterator[np.ndarray]:
    """Mono blocks. `on_loss` hears of damage, as in `read_blocks`."""
    source, selection = (
        (audio.audio, audio.selection) if isinstance(audio, Selected) else (audio, DEFAULT)
    )
    if isinstance(source, Samples):
        name = source.name
        return array_blocks(source.values, source.rate, sample_rate, name=name, selection=selection)
    return read_blocks(source, sample_rate, selection, on_loss=on_loss)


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
    with ReadAhead(blocks_of(audio, sample_rate), depth=_BLOCKS_AHEAD) as blocks:
        yield _until_cancelled(blocks, cancel)


def _until_cancelled(
    blocks: ReadAhead[np.ndarray], cancel: threading.Event | None
) -> Iterator[np.ndarray]:
    while not (cancel and cancel.is_set()):
        yield from blocks.take(timeout=0.2, limit=1)
        if blocks.is_finished:
            return
    raise CancelledError
