"""Files and arrays to mono blocks at one sample rate, by way of the `stages`."""

import logging
import math
import os
from collections.abc import Callable, Iterable, Iterator

import av
import numpy as np
from av.container import InputContainer

from vlafp_jax.audio.limits import MAX_CHANNELS, check_limits
from vlafp_jax.audio.stages.bulk import IrregularError, decode_in_bulk
from vlafp_jax.audio.stages.decode import decode_parts
from vlafp_jax.audio.stages.demux import (
    Part,
    demux_file,
    demux_stream,
    open_container,
    select_track,
)
from vlafp_jax.audio.stages.mix import downmix, resample_frames, silence_insane
from vlafp_jax.audio.stages.open import LocalFile, open_file
from vlafp_jax.audio.stages.splices import has_splices
from vlafp_jax.audio.stages.tracks import Track
from vlafp_jax.errors import AudioError

logger = logging.getLogger(__name__)

OnLoss = Callable[[float, float], None]  # where a loss starts and how long it is, in seconds

_BLOCK_SECONDS = 4.0
# Samples that encoders put before the sound, in formats with no header to say so.
_ENCODER_DELAYS = {"mp3": 1105, "aac": 1024}


def read_blocks(
    path: str | os.PathLike[str],
    sample_rate: int,
    *,
    track: Track = None,
    on_loss: OnLoss = lambda start, seconds: None,
) -> Iterator[np.ndarray]:
    """The sound of a local file, as finite mono float32 blocks.

    `on_loss` hears of damage before the silence that stands for it, and of a cut-off end.
    """
    with open_file(path) as file:
        blocks = downmix(_decode_file(file, sample_rate, track, on_loss), sample_rate)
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
        blocks = _decode_file(file, sample_rate, None, lambda start, seconds: None)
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


def array_blocks(
    samples: np.ndarray, source_rate: float, sample_rate: int, *, name: str
) -> Iterator[np.ndarray]:
    """Like `read_blocks`, for floats or PCM integers, with the channels on either axis."""
    if samples.dtype.kind not in "fiu" or samples.ndim not in (1, 2):
        raise AudioError(
            f"{name}: is {samples.dtype} of shape {samples.shape}; "
            "give real numbers shaped [samples] or [samples, channels]"
        )
    if samples.ndim == 1:
        samples = samples[:, None]
    elif samples.shape[0] <= MAX_CHANNELS < samples.shape[1]:
        samples = samples.T
    check_limits(name, source_rate, samples.shape[1])
    frames = _array_frames(samples, round(source_rate))
    blocks = resample_frames(frames, sample_rate, name=name, block_seconds=_BLOCK_SECONDS)
    return downmix(blocks, sample_rate)


def _array_frames(samples: np.ndarray, rate: int) -> Iterator[av.AudioFrame]:
    centre, scale = 0.0, 1.0
    if samples.dtype.kind != "f":
        # int64 is what a list of Python integers becomes; no audio fills it.
        scale = 2.0 ** (8 * samples.itemsize - 1 if samples.itemsize < 8 else 15)
        centre = scale if samples.dtype.kind == "u" else 0.0
    for start in range(0, len(samples) if samples.size else 0, rate):
        piece = (samples[start : start + rate].astype(np.float64) - centre) / scale
        interleaved = silence_insane(piece).astype(np.float32).reshape(1, -1)
        layout = f"{samples.shape[1]} channels"
        frame = av.AudioFrame.from_ndarray(interleaved, format="flt", layout=layout)
        frame.sample_rate = rate
        yield frame


def _decode_file(
    file: LocalFile, sample_rate: int, wanted: Track, on_loss: OnLoss
) -> Iterator[np.ndarray]:
    try:
        if file.seekable:
            yield from _decode_seekable(file, sample_rate, wanted, on_loss)
        else:
            parts = demux_stream(file.chunks(), file.name, wanted)
            yield from _decode_carefully(file, parts, sample_rate, on_loss, skip=0)
    except OSError as error:
        raise AudioError(f"{file.name}: {error.strerror}; check the disk") from error


def _decode_seekable(
    file: LocalFile, sample_rate: int, wanted: Track, on_loss: OnLoss
) -> Iterator[np.ndarray]:
    with open_container(file) as container:
        kind = container.format.name
        if has_splices(file.chunks(), kind):
            parts = demux_stream(file.chunks(), file.name, wanted, kind=kind, skip_unreadable=True)
            yield from _decode_carefully(file, parts, sample_rate, on_loss, skip=0)
            return
        track = select_track(container, file.name, wanted)
        index, promised = track.index, _promised_seconds(container, track)
        estimated = container.duration / av.time_base if container.duration else math.inf
        delay = 0 if track.start_time else _ENCODER_DELAYS.get(kind, 0)
        rate = track.codec_context.sample_rate
        skip = round(delay * sample_rate / rate) if rate else 0
    given = 0
    try:
        for block in _skip(decode_in_bulk(file, index, sample_rate), skip):
            given += len(block)
            yield block
        # In bulk, a failure to read looks like the end of the file.
        if given / sample_rate < estimated - 1 and file.has_unread_bytes():
            raise IrregularError
    except IrregularError:
        parts = demux_file(file, wanted)
        for block in _decode_carefully(file, parts, sample_rate, on_loss, skip=skip + given):
            given += len(block)
            yield block
    if 0 < given / sample_rate < promised - 0.25:
        message = "%s: cut off at %.1f s of %.1f s; using what is there"
        logger.warning(message, file.name, given / sample_rate, promised)
        on_loss(given / sample_rate, promised - given / sample_rate)


def _promised_seconds(container: InputContainer, track: av.AudioStream) -> float:
    """The length in the header, where that is exact and not a guess from the bit rate."""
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
