"""A distorted broadcast of synthetic spots, with the truth about what aired in it."""

import wave
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soxr

from vlafp_jax.demo.synthesis import synthesize_spot
from vlafp_jax.records import Match

SAMPLE_RATE = 16_000
# Seconds. The last never airs.
SPOTS = {
    "bakery.wav": 10,
    "car-dealer.wav": 15,
    "station-id.wav": 6,
    "travel.wav": 12,
    "winter-sale.wav": 8,
}
# (seconds of other programme before it, spot, tempo). The pitch follows the tempo, as on radio.
_SCHEDULE = (
    (9, "bakery.wav", 1.0),
    (14, "car-dealer.wav", 1.04),
    (0, "station-id.wav", 1.0),
    (17, "travel.wav", 0.97),
    (11, "bakery.wav", 1.03),
    (13, "station-id.wav", 1.0),
)
UNKNOWN_SECONDS = 17
_CLOSING_SECONDS = 8
_PROGRAMME_SEED = 100
_SNR_DB = 10.0


class Truth(NamedTuple):
    name: str
    start: float
    end: float
    tempo: float


def write_demo(folder: Path) -> list[Truth]:
    """Write `spots/` and `broadcast.wav`, and return the airings in it."""
    (folder / "spots").mkdir(parents=True)
    for name, samples in _spots().items():
        write_wav(folder / "spots" / name, samples, SAMPLE_RATE)
    samples, truths = make_broadcast()
    write_wav(folder / "broadcast.wav", samples, SAMPLE_RATE)
    return truths


@cache
def _spots() -> dict[str, np.ndarray]:
    return {
        name: synthesize_spot(seconds, seed, SAMPLE_RATE)
        for seed, (name, seconds) in enumerate(SPOTS.items())
    }


def make_broadcast(turn: int = 0) -> tuple[np.ndarray, list[Truth]]:
    """Every turn has the same spots at the same times, amid a programme of its own.

    What fills `UNKNOWN_SECONDS` is the same in each too: a spot that nobody has indexed.
    """
    spots, pieces, truths, own = _spots(), [], [], 1000 * (turn % 2**32)
    for seed, (wait, name, tempo) in enumerate(_SCHEDULE, start=_PROGRAMME_SEED + 1):
        if wait:
            pieces.append(
                synthesize_spot(wait, seed + own * (wait != UNKNOWN_SECONDS), SAMPLE_RATE)
            )
        start = sum(map(len, pieces)) / SAMPLE_RATE
        pieces.append(soxr.resample(spots[name], SAMPLE_RATE * tempo, SAMPLE_RATE))
        truths.append(Truth(name, start, start + len(pieces[-1]) / SAMPLE_RATE, tempo))
    pieces.append(synthesize_spot(_CLOSING_SECONDS, _PROGRAMME_SEED + own, SAMPLE_RATE))
    return _distort(np.concatenate(pieces)), truths


def pair_up(
    truths: Sequence[Truth], found: Sequence[Match]
) -> list[tuple[Truth | None, Match | None]]:
    """Each true airing with the match that covers its middle, then the matches left over."""
    left = list(found)
    pairs: list[tuple[Truth | None, Match | None]] = []
    for truth in truths:
        middle = (truth.start + truth.end) / 2
        same = (match for match in left if match.reference == truth.name)
        match = next((each for each in same if each.query_start <= middle <= each.query_end), None)
        if match:
            left.remove(match)
        pairs.append((truth, match))
    return [*pairs, *((None, match) for match in left)]


def write_wav(path: Path, samples: np.ndarray, sample_rate: int) -> None:
    with wave.open(str(path), "wb") as file:
        file.setparams((1, 2, sample_rate, 0, "NONE", ""))
        file.writeframes((samples * 32767).astype(np.int16).tobytes())


def _distort(samples: np.ndarray) -> np.ndarray:
    """A room's echo, hiss, and an overdriven amplifier."""
    rng = np.random.default_rng(0)
    time = np.arange(SAMPLE_RATE // 3) / SAMPLE_RATE
    room = rng.standard_normal(len(time)) * np.exp(-time / 0.05)
    room *= 0.7 / np.linalg.norm(room)
    room[0] = 1
    size = 1 << (len(samples) + len(room)).bit_length()
    heard = np.fft.irfft(np.fft.rfft(samples, size) * np.fft.rfft(room, size))[: len(samples)]
    heard = heard / heard.std() + 10 ** (-_SNR_DB / 20) * rng.standard_normal(len(heard))
    return 0.6 * np.tanh(0.5 * heard)
