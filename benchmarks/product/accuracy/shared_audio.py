"""Whether two recordings really hold the same sound, judged on their waveforms alone.

Spectra are whitened first, so that a note, a chord or a hum in common does not count: the phases
must agree across the band, at one lag, as they do only where one was mixed from the other.
"""

import wave
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from benchmarks.product.accuracy.airings import Entry, Piece, overlap
from benchmarks.product.accuracy.channel import RATE

LEAST_COHERENCE = 0.2  # a copy gives 1, and a second of unrelated sound about 0.05
_BAND_HZ = (100, 4000)
_SEARCH_SECONDS = 0.5
_LEAST_SECONDS = 0.5
_PART_SECONDS, _LEAST_PART_COHERENCE = 2.0, 0.5

Place = tuple[Path, float]  # a file, and a time in it


def is_shared(entry: Entry, pieces: Sequence[Piece], path_of: Callable[[str], Path]) -> bool:
    """Whether the undistorted source of what was heard is also in the reference that was named."""
    if entry.reference_start is None or not path_of(entry.reference).exists():  # filler has no file
        return False
    for piece in pieces:
        if piece.source != entry.reference and (both := overlap(piece, entry)) >= _LEAST_SECONDS:
            start = max(piece.start, entry.start)
            source = path_of(piece.source), piece.source_start + (start - piece.start) * piece.tempo
            at = entry.reference_start + (start - entry.start) * piece.tempo
            if _agree(source, (path_of(entry.reference), at), both * piece.tempo):
                return True
    return False


def _agree(source: Place, reference: Place, seconds: float) -> bool:
    """Throughout, or plainly in one part: a row may run on past the sentence that is shared."""

    def along(offset: float, length: float) -> float:
        excerpt = _read(source[0], source[1] + offset, length)
        start = reference[1] + offset - _SEARCH_SECONDS
        return coherence(excerpt, _read(reference[0], start, length + 2 * _SEARCH_SECONDS))

    offsets = np.arange(0, seconds - _PART_SECONDS, _PART_SECONDS / 2)
    return along(0, seconds) >= LEAST_COHERENCE or any(
        along(offset, _PART_SECONDS) >= _LEAST_PART_COHERENCE for offset in offsets
    )


def coherence(excerpt: np.ndarray, around: np.ndarray) -> float:
    """The whitened correlation of `excerpt` with its best place in the longer `around`."""
    lags = _whitened_correlation(_tapered(excerpt), around)[: len(around) - len(excerpt) + 1]
    aligned = around[np.argmax(np.abs(lags)) :][: len(excerpt)]
    return float(abs(_whitened_correlation(_tapered(excerpt), _tapered(aligned))[0]))


def _whitened_correlation(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    size = 1 << (len(second) - 1).bit_length()
    cross = np.fft.rfft(second, size) * np.fft.rfft(first, size).conj()
    hz = np.fft.rfftfreq(size, 1 / RATE)
    band = (hz >= _BAND_HZ[0]) & (hz < _BAND_HZ[1])
    return np.fft.irfft(band * cross / (np.abs(cross) + 1e-30), size) / band.mean()


def _tapered(samples: np.ndarray) -> np.ndarray:
    """Two abrupt edges would agree at every frequency."""
    return samples * np.hanning(len(samples))


def _read(path: Path, start: float, seconds: float) -> np.ndarray:
    """Silence stands for what lies outside the file."""
    first, length = round(start * RATE), round(seconds * RATE)
    with wave.open(str(path)) as file:
        file.setpos(min(max(0, first), file.getnframes()))
        samples = np.frombuffer(file.readframes(length), np.int16).astype(np.float64)
    return np.pad(samples, (max(0, -first), length))[:length]
