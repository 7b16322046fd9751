"""Samples in memory to mono blocks at one sample rate."""

from collections.abc import Iterator

import av
import numpy as np

from vlafp_jax.audio.limits import MAX_CHANNELS, check_limits
from vlafp_jax.audio.stages.mix import Mixer, Resampler, silence_insane
from vlafp_jax.audio.stages.selection import DEFAULT, Selection
from vlafp_jax.errors import AudioError

_BLOCK_SECONDS = 4


def as_array(samples: object, name: str) -> np.ndarray:
    """NumPy would take a list of blocks for channels, and mix them into nothing."""
    first = samples[0] if isinstance(samples, list | tuple) and samples else None
    is_block = isinstance(first, np.ndarray | list | tuple) and len(first) > MAX_CHANNELS
    if is_block or isinstance(samples, Iterator):
        raise AudioError(
            f"{name}: is a series of blocks or channels; join them with np.concatenate or "
            "np.stack, or feed blocks to `Catalog.listen`"
        )
    try:
        array = np.asarray(samples)
    except (ValueError, TypeError):
        array = np.asarray(None)
    if array.dtype.kind not in "fiu" or array.ndim not in (1, 2):
        is_array = isinstance(samples, np.ndarray)
        what = f"{array.dtype} of shape {array.shape}" if is_array else type(samples).__name__
        raise AudioError(
            f"{name}: is {what}; give real numbers shaped [samples] or [samples, channels]"
        )
    return array


class ArrayReader:
    """Takes floats or PCM integers, with the channels on either axis, in pieces of any size."""

    def __init__(
        self, source_rate: float, sample_rate: int, name: str, selection: Selection = DEFAULT
    ) -> None:
        check_limits(name, source_rate, 1)
        self._rate, self._name, self._selection = round(source_rate), name, selection
        self._resampler, self._mixer = Resampler(sample_rate), Mixer(sample_rate, selection.channel)
        self._channels = 0

    def feed(self, samples: np.ndarray) -> Iterator[np.ndarray]:
        samples = self._channels_last(as_array(samples, self._name))
        centre, scale = 0.0, 1.0
        if samples.dtype.kind != "f":
            # int64 is what a list of Python integers becomes; no audio fills it.
            scale = 2.0 ** (8 * samples.itemsize - 1 if samples.itemsize < 8 else 15)
            centre = scale if samples.dtype.kind == "u" else 0.0
        step = _BLOCK_SECONDS * self._rate
        for start in range(0, len(samples) if samples.size else 0, step):
            piece = (samples[start : start + step].astype(np.float64) - centre) / scale
            interleaved = silence_insane(piece).astype(np.float32).reshape(1, -1)
            layout = f"{self._channels} channels"
            frame = av.AudioFrame.from_ndarray(interleaved, format="flt", layout=layout)
            frame.sample_rate = self._rate
            self._resampler.write(frame)
            for block in self._resampler.read():
                yield from self._mixer.feed(block)

    def finish(self) -> Iterator[np.ndarray]:
        for block in self._resampler.read(last=True):
            yield from self._mixer.feed(block)
        yield from self._mixer.finish()

    def _channels_last(self, samples: np.ndarray) -> np.ndarray:
        if samples.ndim == 1:
            samples = samples[:, None]
        elif samples.shape[0] <= MAX_CHANNELS < samples.shape[1] or (
            samples.shape[0] == self._channels != samples.shape[1]  # a short last piece
        ):
            samples = samples.T
        if samples.size:
            channels = samples.shape[1]
            check_limits(self._name, self._rate, channels)
            self._selection.check_channels(self._name, channels)
            if self._channels not in (0, channels):
                raise AudioError(
                    f"{self._name}: a block has {channels} channels, and those before it had "
                    f"{self._channels}; give all in one shape"
                )
            self._channels = channels
        return samples
