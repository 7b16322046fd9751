"""From decoded frames to mono samples at one rate."""

from collections.abc import Callable, Iterable, Iterator

import av
import numpy as np

from vlafp_jax.audio.limits import check_limits
from vlafp_jax.audio.stages.decode import Loss, seconds_of

_WINDOW_SECONDS = 0.25
_CANCELLED = 0.1  # the mix's energy against the mean channel's
_LARGEST_SAMPLE = 2.0**32  # Floats are sometimes stored on an integer's scale, never beyond it.


def is_sane(samples: np.ndarray) -> bool:
    """False if any sample is NaN, infinite or absurdly large."""
    return bool(samples.min(initial=0) >= -_LARGEST_SAMPLE) and bool(
        samples.max(initial=0) <= _LARGEST_SAMPLE
    )


def silence_insane(samples: np.ndarray) -> np.ndarray:
    return samples if is_sane(samples) else np.where(abs(samples) <= _LARGEST_SAMPLE, samples, 0)


def silence(count: int, sample_rate: int) -> Iterator[np.ndarray]:
    """[samples, 1] blocks of up to a second."""
    for start in range(0, count, sample_rate):
        yield np.zeros((min(sample_rate, count - start), 1), np.float32)


def to_array(frame: av.AudioFrame) -> np.ndarray:
    """[samples, channels] of a frame of interleaved floats, sharing its memory."""
    dtype = np.float64 if frame.format.name == "dbl" else np.float32
    count = frame.samples * frame.layout.nb_channels
    return np.frombuffer(memoryview(frame.planes[0]), dtype, count).reshape(frame.samples, -1)


class Resampler:
    """Gathers frames of one format, and resamples many at a time, which costs far less."""

    def __init__(self, sample_rate: int) -> None:
        self._waiting = av.AudioFifo()
        self._resampler = av.AudioResampler("flt", rate=sample_rate)

    def write(self, frame: av.AudioFrame) -> None:
        frame.pts = None
        self._waiting.write(frame)

    def read(self, *, last: bool = False) -> Iterator[np.ndarray]:
        """[samples, channels] blocks for what has been written."""
        frames = []
        if (gathered := self._waiting.read()) is not None:
            if gathered.format.name in ("flt", "dbl"):  # The filter would smear a NaN.
                samples = to_array(gathered)
                samples[:] = silence_insane(samples)
            frames += self._resampler.resample(gathered)
        if last:
            frames += self._resampler.resample(None)
        for frame in frames:
            if frame is not None and frame.samples:
                yield silence_insane(to_array(frame))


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
                if on_loss and not frame.is_lead:
                    on_loss(position, frame.seconds)
                position += frame.seconds
                yield from silence(round(frame.seconds * sample_rate), sample_rate)
                continue
            kind = frame.sample_rate, frame.layout.name, frame.format.name, frame.time_base
            if shape != (shape := kind):
                check_limits(name, frame.sample_rate, frame.layout.nb_channels)
                yield from resampler.read(last=True)
                resampler = Resampler(sample_rate)
            resampler.write(frame)
            position += seconds_of(frame)
            if position - read_at >= block_seconds:
                read_at = position
                yield from resampler.read()
    except Exception:
        yield from resampler.read(last=True)  # What came before the failure still counts.
        raise
    yield from resampler.read(last=True)


class Mixer:
    """Mono from [samples, channels] blocks, the same however they are cut.

    `channel`, from 1, is taken alone where it is there. A mono advert is heard on any channel.
    """

    def __init__(self, sample_rate: int, channel: int | None = None) -> None:
        self._window, self._channel = round(_WINDOW_SECONDS * sample_rate), channel
        self._rest = np.zeros((0, 1), np.float32)

    def feed(self, block: np.ndarray) -> Iterator[np.ndarray]:
        if self._channel and self._channel <= block.shape[1]:
            block = block[:, self._channel - 1, None]
        channels = block.shape[1]
        if channels != self._rest.shape[1]:
            yield from self.finish()
        elif len(self._rest):
            block = np.concatenate([self._rest, block])
        whole = len(block) if channels == 1 else len(block) // self._window * self._window
        self._rest = block[whole:]
        if whole and channels == 1:
            yield block[:, 0].copy()
        elif whole:
            yield _mix(block[:whole].reshape(-1, self._window, channels))

    def finish(self) -> Iterator[np.ndarray]:
        rest, self._rest = self._rest, self._rest[:0]
        if len(rest):
            yield _mix(rest[None])


def downmix(
    blocks: Iterable[np.ndarray], sample_rate: int, channel: int | None = None
) -> Iterator[np.ndarray]:
    mixer = Mixer(sample_rate, channel)
    for block in blocks:
        yield from mixer.feed(block)
    yield from mixer.finish()


def _mix(windows: np.ndarray) -> np.ndarray:
    """The mean of [windows, samples, channels], with channels that would cancel turned over."""
    channels = windows.shape[2]
    mix = windows[:, :, 0].copy()
    for channel in range(1, channels):  # far quicker than a sum over so short an axis
        mix += windows[:, :, channel]
    mix /= channels
    flat = windows.reshape(len(windows), -1)
    energy = np.einsum("ws,ws->w", flat, flat) / channels
    for index in np.flatnonzero(np.einsum("ws,ws->w", mix, mix) < _CANCELLED * energy):
        covariance = windows[index].T @ windows[index]
        energies = covariance.diagonal()
        leader = np.argmax(energies >= energies.max() / 4)  # The first loud one, for a steady sign.
        mix[index] = windows[index] @ np.where(covariance[leader] < 0, -1, 1) / channels
    return np.ravel(mix)
