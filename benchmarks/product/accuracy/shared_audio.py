"""Whether a false row names a recording that really holds the waveform that was aired."""

from collections.abc import Callable, Sequence
from pathlib import Path

import scipy.io.wavfile

from benchmarks.product.accuracy.airings import Entry, Piece, overlap
from benchmarks.product.accuracy.channel import RATE
from vlafp_jax.calibration.shared_waveform import Read, agree, reader

_LEAST_SECONDS = 0.5


def is_shared(entry: Entry, pieces: Sequence[Piece], path_of: Callable[[str], Path]) -> bool:
    """Whether the undistorted source of what was heard is also in the reference that was named."""
    if entry.reference_start is None or not path_of(entry.reference).exists():  # filler has no file
        return False

    def stretch(name: str, start: float) -> Read:
        return reader(scipy.io.wavfile.read(path_of(name), mmap=True)[1], start, RATE)

    for piece in pieces:
        if piece.source != entry.reference and (both := overlap(piece, entry)) >= _LEAST_SECONDS:
            start = max(piece.start, entry.start)
            source = stretch(piece.source, piece.source_start + (start - piece.start) * piece.tempo)
            at = entry.reference_start + (start - entry.start) * piece.tempo
            if agree(source, stretch(entry.reference, at), both * piece.tempo, RATE):
                return True
    return False
