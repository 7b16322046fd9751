"""A reference's strongest spectral peaks, frame by frame, with their levels.

Fingerprints tell how alike two sounds are, but not why they differ. Noise, echo and voices over a
spot can only add to its peaks, whereas a part that was replaced takes its peaks with it.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from vlafp_jax.audio.frames import Frames, to_mel
from vlafp_jax.settings import FrontEnd

_FORMAT = 1
RANGES, _BANDS_IN_RANGE = 6, 32  # one peak is kept from each range of mel bands
_LOW_HZ, _HIGH_SHARE = 200.0, 0.45  # of the sample rate
_STEPS_A_DECIBEL = 2
_SILENT_DECIBELS = -200.0


class Peaks(NamedTuple):
    """Both [frames, RANGES]."""

    bands: np.ndarray
    levels: np.ndarray  # decibels against the recording's highest


def spectrum(power: np.ndarray, front_end: FrontEnd, pitch: float = 1.0) -> np.ndarray:
    """Decibels in the sketch's bands, [frames, bands], with this rise in pitch undone."""
    bands = replace(
        front_end,
        bands=RANGES * _BANDS_IN_RANGE,
        low_hz=_LOW_HZ,
        high_hz=_HIGH_SHARE * front_end.sample_rate,
    )
    return 10 * np.log10(to_mel(power, bands, pitch) + 10 ** (_SILENT_DECIBELS / 10))


def draw_sketch(frames: Frames) -> bytes:
    if not len(frames):
        return b""
    ranges = spectrum(frames.power, frames.front_end).reshape(len(frames), RANGES, -1)
    depths = np.minimum(np.rint((ranges.max() - ranges.max(axis=2)) * _STEPS_A_DECIBEL), 255)
    return bytes([_FORMAT]) + np.stack([ranges.argmax(axis=2), depths]).astype(np.uint8).tobytes()


def read_sketch(sketch: bytes) -> Peaks | None:
    """None where there is no sketch, or one that this release does not know."""
    if sketch[:1] != bytes([_FORMAT]):
        return None
    places, depths = np.frombuffer(sketch, np.uint8, offset=1).reshape(2, -1, RANGES)
    return Peaks(places + _BANDS_IN_RANGE * np.arange(RANGES), depths / -_STEPS_A_DECIBEL)
