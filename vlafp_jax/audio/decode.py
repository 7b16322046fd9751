"""Files and arrays to mono blocks at one sample rate, by way of the `stages`."""

import itertools
import logging
import math
import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import av
import numpy as np
from av.container import InputContainer

from vlafp_jax.audio.arrays import ArrayReader
from vlafp_jax.audio.stages.bulk import IrregularError, decode_in_bulk
from vlafp_jax.audio.stages.decode import BARE_FORMATS, decode_parts
from vlafp_jax.audio.stages.demux import (
    Part,
    demux_file,
    demux_stream,
    is_joined,
    open_container,
    part_of,
    select_track,
    stated_seconds,
)
from vlafp_jax.audio.stages.mix import downmix, resample_frames, silence
from vlafp_jax.audio.stages.open import LocalFile, Readable, open_file
from vlafp_jax.audio.stages.selection import DEFAULT, Selection
from vlafp_jax.audio.stages.tracks import TrackChoice
from vlafp_jax.errors import AudioError

logger = logging.getLogger(__name__)

OnLoss = Callable[[float, float], None]  # where a loss starts and how long it is, in seconds

_BLOCK_SECONDS = 4.0
# Samples that encoders put before the sound, in formats with no header to say so.
_ENCODER_DELAYS = {"mp3": 1105, "aac": 1024}


def read_blocks(
    path: Readable,
    sample_rate: int,
    selection: Selection = DEFAULT,
    *,
    track: TrackChoice = None,
    on_loss: OnLoss = lambda start, seconds: None,
) -> Iterator[np.ndarray]:
    """The sound of a local file, as finite mono float32 blocks.

    `on_loss` hears of damage before the silence that stands for it, and of a cut-off end.
    """
    selection = selection if track is None else replace(selection, track=track)
    with open_file(path, selection.raw) as file:
        decoded = _decode_file(file, sample_rate, selection, on_loss)
        blocks = downmix(decoded, sample_rate, selection.channel)
        if (first := next(blocks, None)) is None:
            raise AudioError(f"{file.name}: holds no sound to decode; copy or record it again")
        yield first
        yield from blocks


def load_audio(path: str | os.PathLike[str], sample_rate: int) -> np.ndarray:
    """The whole sound of a local file, as one finite mono float32 array."""
    return np.concatenate(list(read_blocks(path, sample_rate)))


def load_first_channel(path: str | os.PathLike[str], sample_rate: int) -> np.ndarray:
    """As `load_audio`, for channels that must not be mixed."""
    with open_file(path) as file:
        blocks = _decode_file(file, sample_rate, DEFAULT, lambda start, seconds: None)
        return np.concatenate([np.zeros(0, np.float32), *(block[:, 0].copy() for block in blocks)])


def declared_seconds(path: str | os.PathLike[str]) -> float | None:
    """A file's length by its header, which may be an estimate; None if there is none to read."""
    if not os.path.isfile(path):  # noqa: PTH113  Reading a pipe's header would use it up.
        return None
    try:
        with open_file(path) as file, open_container(file) as container:
            return container.duration / av.time_base if container.duration else None
    except (AudioError, OSError):
        return None


def measured_seconds(path: str | os.PathLike[str]) -> float | None:
    """The same, by counting the frames of a format whose header gives only an estimate."""
    if (declared := declared_seconds(path)) is None:
        return None
    try:
        with open_file(path) as file, open_container(file) as container:
            if container.format.name not in BARE_FORMATS:
                return declared
            track = select_track(container, file.name)
            ticks = sum(packet.duration or 0 for packet in container.demux(track))
            return float(ticks * (track.time_base or 0))
    except (AudioError, OSError, av.FFmpegError):
        return None


def array_blocks(
    samples: np.ndarray,
    source_rate: float,
    sample_rate: int,
    *,
    name: str,
    selection: Selection = DEFAULT,
) -> Iterator[np.ndarray]:
    """Like `read_blocks`, for floats or PCM integers, with the channels on either axis."""
    reader = ArrayReader(source_rate, sample_rate, name, selection)
    return itertools.chain(reader.feed(samples), reader.finish())


def _decode_file(
    file: LocalFile, sample_rate: int, wanted: Selection, on_loss: OnLoss
) -> Iterator[np.ndarray]:
    try:
        if file.seekable:
            yield from _decode_seekable(file, sample_rate, wanted, on_loss)
        else:
            parts = demux_stream(file.chunks(), file.name, wanted)
            yield from _decode_carefully(file, parts, sample_rate, on_loss, skip=0)
    except OSError as error:
        raise AudioError(f"{file.name}: {error.strerror or error}; check the disk") from error


def _decode_seekable(
    file: LocalFile, sample_rate: int, wanted: Selection, on_loss: OnLoss
) -> Iterator[np.ndarray]:
    with open_container(file) as container:
        kind = container.format.name
        place = file.file.tell()
        if is_joined(file, kind):
            parts = demux_file(file, wanted, is_joined=True)
            yield from _decode_carefully(file, parts, sample_rate, on_loss, skip=0)
            return
        file.file.seek(place)  # The container reads on from there.
        track = select_track(container, file.name, wanted)
        index, promised = track.index, _promised_seconds(container, track)
        estimated = container.duration / av.time_base if container.duration else math.inf
        delay = 0 if track.start_time else _ENCODER_DELAYS.get(kind, 0)
        rate = track.codec_context.sample_rate
        skip = round(delay * sample_rate / rate) if rate else 0
        try:
            lead = round(part_of(container, track).lead_seconds * sample_rate)
        except av.FFmpegError as error:
            raise file.not_audio() from error
    given = 0
    try:
        decoded = _skip(decode_in_bulk(file, kind, index, sample_rate), skip)
        for block in itertools.chain(silence(lead, sample_rate), decoded):
            given += len(block)
            yield block
        # In bulk, a failure to read looks like the end of the file.
        if given / sample_rate < estimated - 1 and file.has_unread_bytes():
            raise IrregularError
    except IrregularError:
        joined = kind in ("mp3", "aac") and is_joined(file, kind, thorough=True)
        parts = demux_file(file, wanted, is_joined=joined)
        for block in _decode_carefully(file, parts, sample_rate, on_loss, skip=skip + given):
            given += len(block)
            yield block
    seconds = given / sample_rate
    if seconds < promised - 0.25 and kind == "mp3":
        promised = stated_seconds(file)  # Of files that were joined, it is the first one's.
    if 0 < seconds < promised - 0.25:
        message = "%s: cut off at %.1f s of %.1f s; using what is there"
        logger.warning(message, file.name, seconds, promised)
        on_loss(seconds, promised - seconds)


def _promised_seconds(container: InputContainer, track: av.AudioStream) -> float:
    """The track's length, in formats whose header may state it exactly."""
    kind = container.format.name
    exact = kind in ("flac", "aiff") or "mp4" in kind or (kind == "mp3" and track.start_time)
    return (
        float(track.duration * track.time_base)
        if exact and track.duration and track.time_base
        else 0.0
    )


def _decode_carefully(
    file: LocalFile, parts: Iterable[Part], sample_rate: int, on_loss: OnLoss, *, skip: int
) -> Iterator[np.ndarray]:
    losses: list[tuple[float, float]] = []

    def note(start: float, seconds: float) -> None:
        losses.append((start, seconds))
        on_loss(start, seconds)

    blocks = resample_frames(
        decode_parts(parts), sample_rate, name=file.name, block_seconds=_BLOCK_SECONDS, on_loss=note
    )
    started = skip > sample_rate
    try:
        for block in _skip(blocks, skip):
            started = True
            yield block
    except av.FFmpegError as error:
        if isinstance(error, OSError):
            raise
        if not started:
            raise file.not_audio() from error
        logger.warning("%s: its end cannot be read; using what comes before", file.name)
    if losses:
        message = "%s: damaged at %.1f s; decoded past it, with %.2f s of silence in all"
        logger.warning(message, file.name, losses[0][0], sum(seconds for _, seconds in losses))


def _skip(blocks: Iterable[np.ndarray], count: int) -> Iterator[np.ndarray]:
    for block in blocks:
        if len(block) > count:
            yield block[count:]
        count = max(0, count - len(block))
