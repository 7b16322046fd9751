"""A reference's strongest spectral peaks, frame by frame, with their levels.

Fingerprints tell how alike two sounds are, but not why they differ. Noise, echo and voices over a
recording can only add to its peaks, whereas another piece, or a part that was replaced, lacks them.
"""

import zlib
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from vlafp_jax.audio.frames import Frames, to_mel
from vlafp_jax.settings import FrontEnd

_FULL, _COMPACT = 1, 2  # formats: for short references, and for long ones
RANGES, BANDS_IN_RANGE = 6, 32  # one peak is kept from each range of mel bands
_LOW_HZ, _HIGH_SHARE = 200.0, 0.45  # of the sample rate
_STEPS_A_DECIBEL = 2
COMPACT_SECONDS, _COMPACT_DECIBELS = 0.16, 3
_SILENT_DECIBELS = -200.0


class Peaks(NamedTuple):
    bands: np.ndarray  # [rows, RANGES]
    levels: np.ndarray  # the same, in decibels against the recording's highest
    stride: int = 1  # frames from one row to the next


def _band_power(power: np.ndarray, front_end: FrontEnd, pitch: float = 1.0) -> np.ndarray:
    bands = replace(
        front_end,
        bands=RANGES * BANDS_IN_RANGE,
        low_hz=_LOW_HZ,
        high_hz=_HIGH_SHARE * front_end.sample_rate,
    )
    return to_mel(power, bands, pitch)


def _decibels(power: np.ndarray) -> np.ndarray:
    return 10 * np.log10(power + 10 ** (_SILENT_DECIBELS / 10))


def spectrum(power: np.ndarray, front_end: FrontEnd, pitch: float = 1.0) -> np.ndarray:
    """Decibels in the sketch's bands, [frames, bands], with this rise in pitch undone."""
    return _decibels(_band_power(power, front_end, pitch))


def _strongest(power: np.ndarray, front_end: FrontEnd) -> tuple[np.ndarray, np.ndarray]:
    """Each range's peak: its place there, and its decibels."""
    ranges = _band_power(power, front_end).reshape(len(power), RANGES, BANDS_IN_RANGE)
    places = ranges.argmax(axis=2)
    return places, _decibels(np.take_along_axis(ranges, places[..., None], 2)[..., 0])


def draw_sketch(frames: Frames) -> bytes:
    if not len(frames):
        return b""
    places, levels = _strongest(frames.power, frames.front_end)
    depths = np.minimum(np.rint((levels.max() - levels) * _STEPS_A_DECIBEL), 255)
    return bytes([_FULL]) + np.stack([places, depths]).astype(np.uint8).tobytes()


class CompactSketcher:
    """Fewer frames and coarser levels, compressed: a fifth of the size, drawn block by block."""

    def __init__(self, front_end: FrontEnd) -> None:
        self._front_end, self._frames = front_end, 0
        self._stride = min(max(1, front_end.to_frames(COMPACT_SECONDS)), 255)
        self._parts = [np.zeros((2, RANGES, 0), np.uint8)]

    def feed(self, frames: Frames) -> None:
        power = frames.power[-self._frames % self._stride :: self._stride]
        self._frames += len(frames)
        places, levels = _strongest(power, self._front_end)
        steps = np.rint((levels - _SILENT_DECIBELS) / _COMPACT_DECIBELS).clip(0, 255)
        self._parts.append(np.stack([places.T, steps.T]).astype(np.uint8))

    def finish(self) -> bytes:
        places, steps = np.concatenate(self._parts, axis=2)
        changes = np.diff(steps, axis=1, prepend=np.uint8(0))
        packer = zlib.compressobj(strategy=zlib.Z_RLE)
        packed = packer.compress(places.tobytes()) + packer.flush(zlib.Z_BLOCK)
        packed += packer.compress(changes.tobytes()) + packer.flush()
        return bytes([_COMPACT, self._stride]) + packed


def is_full(sketch: bytes) -> bool:
    return sketch[:1] == bytes([_FULL])


@lru_cache(maxsize=32)
def read_sketch(sketch: bytes) -> Peaks | None:
    """None where there is no sketch, or one that this release does not know."""
    firsts = BANDS_IN_RANGE * np.arange(RANGES, dtype=np.int16)
    if is_full(sketch):
        places, depths = np.frombuffer(sketch, np.uint8, offset=1).reshape(2, -1, RANGES)
        return Peaks(places + firsts, depths / -_STEPS_A_DECIBEL)
    if sketch[:1] != bytes([_COMPACT]):
        return None
    places, changes = np.frombuffer(zlib.decompress(sketch[2:]), np.uint8).reshape(2, RANGES, -1)
    steps = np.cumsum(changes, axis=1, dtype=np.uint8).T.astype(np.int16)
    return Peaks(places.T + firsts, (steps - steps.max(initial=0)) * _COMPACT_DECIBELS, sketch[1])
