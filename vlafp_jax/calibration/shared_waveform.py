"""Whether two recordings really hold the same sound, judged on their waveforms alone.

Spectra are whitened first, so that a note, a chord or a hum in common does not count: the phases
must agree across the band, at one lag, as they do only where one was mixed from the other.
"""

from collections.abc import Callable

import numpy as np

LEAST_COHERENCE = 0.2  # a copy gives 1, and a second of unrelated sound about 0.05
_BAND_HZ = (100, 4000)
_SEARCH_SECONDS = 0.5
_PART_SECONDS, _LEAST_PART_COHERENCE = 2.0, 0.5

Read = Callable[[float, float], np.ndarray]  # so many seconds, from so far into a stretch


def agree(source: Read, reference: Read, seconds: float, rate: int) -> bool:
    """Throughout, or plainly in one part: a row may run on past the sentence that is shared."""

    def along(offset: float, length: float) -> float:
        around = reference(offset - _SEARCH_SECONDS, length + 2 * _SEARCH_SECONDS)
        return coherence(source(offset, length), around, rate)

    offsets = np.arange(0, seconds - _PART_SECONDS, _PART_SECONDS / 2)
    return along(0, seconds) >= LEAST_COHERENCE or any(
        along(offset, _PART_SECONDS) >= _LEAST_PART_COHERENCE for offset in offsets
    )


def reader(samples: np.ndarray, start: float, rate: int) -> Read:
    """For the stretch that begins at `start`. Silence stands for what lies outside the samples."""

    def read(offset: float, seconds: float) -> np.ndarray:
        first, length = round((start + offset) * rate), round(seconds * rate)
        inside = samples[max(0, first) : max(0, first) + length].astype(np.float64)
        return np.pad(inside, (max(0, -first), length))[:length]

    return read


def coherence(excerpt: np.ndarray, around: np.ndarray, rate: int) -> float:
    """The whitened correlation of `excerpt` with its best place in the longer `around`."""
    lags = _whitened_correlation(_tapered(excerpt), around, rate)[: len(around) - len(excerpt) + 1]
    aligned = around[np.argmax(np.abs(lags)) :][: len(excerpt)]
    return float(abs(_whitened_correlation(_tapered(excerpt), _tapered(aligned), rate)[0]))


def _whitened_correlation(first: np.ndarray, second: np.ndarray, rate: int) -> np.ndarray:
    size = 1 << (len(second) - 1).bit_length()
    cross = np.fft.rfft(second, size) * np.fft.rfft(first, size).conj()
    hz = np.fft.rfftfreq(size, 1 / rate)
    band = (hz >= _BAND_HZ[0]) & (hz < _BAND_HZ[1])
    return np.fft.irfft(band * cross / (np.abs(cross) + 1e-30), size) / band.mean()


def _tapered(samples: np.ndarray) -> np.ndarray:
    """Two abrupt edges would agree at every frequency."""
    return samples * np.hanning(len(samples))
