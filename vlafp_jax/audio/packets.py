"""The careful way through sound: packet by packet, past damage and changes of format."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import av
import numpy as np
from av.container import InputContainer

from vlafp_jax.audio.container import check_limits
from vlafp_jax.audio.mixing import Resampler

TIMESTAMP_JITTER_SECONDS = 0.15
_LONGEST_LOSS_SECONDS = 600.0  # A longer jump is a new clock, as where two recordings were joined.
_PACKETS_TO_TRUST = 4  # Junk can pass for a packet or two.
# These have no timestamps, so only the count of bytes tells how much sound was lost.
_BARE_FORMATS = ("mp3", "aac", "ac3", "eac3")
_TAGS = (b"ID3", b"TAG", b"APETAGEX")


class Loss(NamedTuple):
    """Sound that is missing at this point."""

    seconds: float


def decode_packets(
    container: InputContainer, track: av.AudioStream
) -> Iterator[av.AudioFrame | Loss]:
    """The track's frames, and what was lost between them. Raises only if reading itself fails."""
    if container.format.name in _BARE_FORMATS:
        return _losses_by_size(container.demux(track))
    return _losses_by_timestamp(container.demux(track))


def _decode(packet: av.Packet) -> list[av.AudioFrame] | None:
    try:
        return [frame for frame in packet.decode() if isinstance(frame, av.AudioFrame)]
    except av.FFmpegError:
        return None


def _seconds(frame: av.AudioFrame) -> float:
    return frame.samples / frame.sample_rate


def _losses_by_timestamp(packets: Iterable[av.Packet]) -> Iterator[av.AudioFrame | Loss]:
    expected: float | None = None
    damaged = False
    for packet in packets:
        frames = _decode(packet)
        damaged |= frames is None
        for frame in frames or ():
            if (time := frame.time) is not None:
                jump = 0.0 if expected is None else time - expected
                if expected is None or damaged or abs(jump) > TIMESTAMP_JITTER_SECONDS:
                    if 0 < jump <= _LONGEST_LOSS_SECONDS:
                        yield Loss(jump)
                    expected, damaged = time, False
            if expected is not None:
                expected += _seconds(frame)
            yield frame


def _losses_by_size(packets: Iterable[av.Packet]) -> Iterator[av.AudioFrame | Loss]:
    good_bytes, good_seconds = 0, 0.0
    bad_bytes, is_tag = 0, False
    on_trial: list[tuple[int, list[av.AudioFrame]]] = []
    for packet in packets:
        frames = _decode(packet)
        if frames is None:
            if not bad_bytes:
                is_tag = bytes(packet).startswith(_TAGS)  # where files were joined; takes no time
            bad_bytes += packet.size + sum(size for size, _ in on_trial)
            on_trial.clear()
            continue
        on_trial.append((packet.size, frames))
        if bad_bytes:
            if len(on_trial) < _PACKETS_TO_TRUST:
                continue
            if good_bytes and not is_tag:
                yield Loss(bad_bytes * good_seconds / good_bytes)
            bad_bytes = 0
        for size, trusted in on_trial:
            good_bytes += size
            good_seconds += sum(map(_seconds, trusted))
            yield from trusted
        on_trial.clear()
    if bad_bytes and good_bytes and not is_tag:
        yield Loss(0.0)


def resample_frames(
    frames: Iterable[av.AudioFrame | Loss],
    sample_rate: int,
    *,
    name: str,
    block_seconds: float,
    on_loss: Callable[[float, float], None] | None = None,
) -> Iterator[np.ndarray]:
    """[samples, channels] blocks, with silence for each loss so that later times stay right.

    `on_loss` is told where each loss starts and how long it is, in seconds.
    """
    resampler, shape = Resampler(sample_rate), None
    position, read_at = 0.0, 0.0
    try:
        for frame in frames:
            if isinstance(frame, Loss):
                yield from resampler.read(last=True)
                resampler = Resampler(sample_rate)
                if on_loss:
                    on_loss(position, frame.seconds)
                position += frame.seconds
                missing = round(frame.seconds * sample_rate)
                for start in range(0, missing, sample_rate):
                    yield np.zeros((min(sample_rate, missing - start), 1), np.float32)
                continue
            if shape != (shape := (frame.sample_rate, frame.layout.name, frame.format.name)):
                check_limits(name, frame.sample_rate, frame.layout.nb_channels)
                yield from resampler.read(last=True)
                resampler = Resampler(sample_rate)
            resampler.write(frame)
            position += _seconds(frame)
            if position - read_at >= block_seconds:
                read_at = position
                yield from resampler.read()
    except av.FFmpegError:
        yield from resampler.read(last=True)  # What came before the failure still counts.
        raise
    yield from resampler.read(last=True)
