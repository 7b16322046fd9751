"""Short-time spectra, block by block. One STFT serves both the mel bands and the entropy."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from vlafp_jax.settings import FrontEnd

# Slaney's mel scale is linear up to 1 kHz (mel 15) and logarithmic above.
_KNEE_HZ, _KNEE_MEL, _LOG_STEP = 1000.0, 15.0, np.log(6.4) / 27
_BANDS_PER_TILE = 32
_SILENT_POWER = 1e-11  # a tone 145 dB below full scale: less than 24-bit audio can hold
_BLOCK_SAMPLES = 1 << 17  # keeps a block's spectra in the processor's cache


@dataclass(frozen=True)
class Frames:
    """Consecutive frames of one recording."""

    front_end: FrontEnd
    power: np.ndarray  # [frames, window // 2 + 1]
    samples: np.ndarray  # [frames, hop]: the stretch of waveform that each frame stands for

    def __len__(self) -> int:
        return len(self.power)

    @cached_property
    def mel(self) -> np.ndarray:
        """Mel power, [frames, bands]."""
        return to_mel(self.power, self.front_end)

    @cached_property
    def entropy(self) -> np.ndarray:
        """Spectral entropy in bits, [frames]; 0 for digital silence."""
        return shannon_entropy(self.power)


class Framer:
    """Turns blocks of samples into frames; the result does not depend on the block sizes."""

    def __init__(self, front_end: FrontEnd) -> None:
        self._front_end = front_end
        self._lead = (front_end.window - front_end.hop) // 2
        self._pending = np.zeros(self._lead, np.float32)

    def feed(self, samples: np.ndarray) -> Frames:
        window, hop = self._front_end.window, self._front_end.hop
        pending = np.concatenate([self._pending, samples], dtype=np.float32)
        count = max(0, (len(pending) - window) // hop + 1)
        windows = (
            sliding_window_view(pending, window)[::hop]
            if count
            else np.zeros((0, window), np.float32)
        )
        self._pending = pending[count * hop :]
        # "forward" keeps NumPy's transform in single precision; the taper undoes its scaling.
        spectra = np.fft.rfft(windows * _taper(window), norm="forward")
        power = np.square(spectra.real) + np.square(spectra.imag)
        return Frames(self._front_end, power, windows[:, self._lead : self._lead + hop])

    def closing_silence(self) -> np.ndarray:
        """The zeros that complete every frame whose hop is at least half inside the audio."""
        return np.zeros(self._front_end.window - self._lead - self._front_end.hop // 2, np.float32)

    def finish(self) -> Frames:
        return self.feed(self.closing_silence())


def compute_frames(samples: np.ndarray, front_end: FrontEnd) -> Frames:
    """All the frames of a recording that is in memory."""
    framer = Framer(front_end)
    return framer.feed(np.concatenate([samples, framer.closing_silence()]))


def bounded_blocks(blocks: Iterable[np.ndarray] | np.ndarray) -> Iterator[np.ndarray]:
    """The same samples, with long blocks split so that memory does not grow with them."""
    for block in [blocks] if isinstance(blocks, np.ndarray) else blocks:
        for start in range(0, len(block), _BLOCK_SAMPLES):
            yield block[start : start + _BLOCK_SAMPLES]


def to_mel(power: np.ndarray, front_end: FrontEnd, pitch: float = 1.0) -> np.ndarray:
    """Mel power. Moving the bands up by a factor undoes that rise in pitch."""
    tiles = _filter_tiles(front_end, pitch)
    return np.concatenate([power[:, bins] @ weights for bins, weights in tiles], axis=1)


def audible(mel: np.ndarray, spans: np.ndarray) -> np.ndarray:
    """Which (start, end) spans of these frames hold any sound."""
    sounding = np.concatenate([[0], np.cumsum(mel.max(axis=1) > _SILENT_POWER)])
    return sounding[spans[:, 1]] > sounding[spans[:, 0]]


def shannon_entropy(weights: np.ndarray) -> np.ndarray:
    """Entropy in bits of each row, taken as an unnormalised distribution."""
    tiny = np.finfo(np.float32).tiny
    shares = weights / np.maximum(weights.sum(axis=1, keepdims=True), tiny)
    return -(shares * np.log2(np.maximum(shares, tiny))).sum(axis=1)


def mel_filters(front_end: FrontEnd, pitch: float = 1.0) -> np.ndarray:
    """Triangular filters of equal area, [bins, bands]. librosa's, without its slow import."""
    low, high = _hz_to_mel(front_end.low_hz), _hz_to_mel(front_end.high_hz)
    edges = pitch * _mel_to_hz(np.linspace(low, high, front_end.bands + 2))
    hz = np.fft.rfftfreq(front_end.window, 1 / front_end.sample_rate)[:, None]
    rising = (hz - edges[:-2]) / (edges[1:-1] - edges[:-2])
    falling = (edges[2:] - hz) / (edges[2:] - edges[1:-1])
    triangles = np.maximum(0, np.minimum(rising, falling))
    return (triangles * 2 / (edges[2:] - edges[:-2])).astype(np.float32)


@cache
def _filter_tiles(front_end: FrontEnd, pitch: float) -> list[tuple[slice, np.ndarray]]:
    """The filters cut down to their non-zero diagonal, an eighth of the dense product."""
    filters = mel_filters(front_end, pitch)
    tiles = []
    for first in range(0, front_end.bands, _BANDS_PER_TILE):
        tile = filters[:, first : first + _BANDS_PER_TILE]
        used = np.flatnonzero(tile.any(axis=1))
        bins = slice(used[0], used[-1] + 1) if len(used) else slice(0, 1)
        tiles.append((bins, np.ascontiguousarray(tile[bins])))
    return tiles


@cache
def _taper(window: int) -> np.ndarray:
    return (window * np.hanning(window + 1)[:-1]).astype(np.float32)


def _hz_to_mel(hz: float) -> float:
    if hz < _KNEE_HZ:
        return hz * _KNEE_MEL / _KNEE_HZ
    return _KNEE_MEL + np.log(hz / _KNEE_HZ) / _LOG_STEP


def _mel_to_hz(mel: np.ndarray) -> np.ndarray:
    above = _KNEE_HZ * np.exp(_LOG_STEP * (mel - _KNEE_MEL))
    return np.where(mel < _KNEE_MEL, mel * _KNEE_HZ / _KNEE_MEL, above)
