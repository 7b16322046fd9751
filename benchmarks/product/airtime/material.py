"""Stations that air unindexed spots in breaks of changing order, between sound that airs once."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import av
import numpy as np

from benchmarks.product.accuracy.channel import RATE, filtered, levelled, voice_over
from vlafp_jax.audio.decode import load_audio
from vlafp_jax.audio.files import find_audio
from vlafp_jax.demo.synthesis import synthesize_spot
from vlafp_jax.errors import DatasetError

_SPOT_SECONDS, _BED_DB, _BREAK_SPOTS = (10, 30), (-12, -3), (3, 6)
_SHARING = 12  # spots that share their beds, in threes
_PROGRAMME_SECONDS = 50
_PROCESSING = (  # Each station has its own.
    "threshold=0.03:ratio=8:attack=5:release=100:makeup=6",
    "threshold=0.06:ratio=4:attack=20:release=400:makeup=3",
)


class Aired(NamedTuple):
    spot: int
    station: str
    start: float
    end: float


class Supply:
    """Each recording of a split is handed out once, in a random order."""

    def __init__(self, folder: Path, rng: np.random.Generator) -> None:
        self._rng = rng
        self._music, self._speech = (self._shuffled(folder / kind) for kind in ("music", "speech"))

    def music(self, seconds: float) -> np.ndarray:
        for path in self._music:
            if len(samples := load_audio(path, RATE)) >= (length := round(seconds * RATE)):
                first = (len(samples) - length) // 2
                return levelled(samples[first : first + length])
        raise DatasetError("the split has too little music; ask for fewer spots or airings")

    def speech(self, seconds: float) -> np.ndarray:
        parts: list[np.ndarray] = []
        for path in self._speech:
            samples = load_audio(path, RATE)
            loud = np.flatnonzero(np.abs(samples) > 0.05 * np.abs(samples).max())
            parts += (
                [levelled(samples[max(0, loud[0] - RATE // 8) : loud[-1] + RATE // 8])]
                if len(loud)
                else []
            )
            if sum(map(len, parts)) >= seconds * RATE:
                return np.concatenate(parts)[: round(seconds * RATE)]
        raise DatasetError("the split has too little speech; ask for fewer spots or airings")

    def _shuffled(self, folder: Path) -> Iterator[Path]:
        paths = sorted(find_audio(folder))
        return (paths[each] for each in self._rng.permutation(len(paths)))


def make_spots(supply: Supply, count: int, rng: np.random.Generator) -> list[np.ndarray]:
    spots = []
    for number in range(count):
        if number >= _SHARING or number % 3 == 0:
            bed = supply.music(_SPOT_SECONDS[1])
        voice = supply.speech(rng.uniform(*_SPOT_SECONDS))
        spots.append(voice_over(voice, bed, rng.uniform(*_BED_DB)))
    return spots


def air(
    folder: Path, spots: Sequence[np.ndarray], supply: Supply, rng: np.random.Generator
) -> list[Aired]:
    """Writes two stations' MP3 files, on which each spot airs 2 to 6 times in all."""
    plays = rng.permutation(np.repeat(np.arange(len(spots)), rng.integers(2, 7, len(spots))))
    bounds = np.cumsum([0, *rng.integers(*_BREAK_SPOTS, len(plays))])
    breaks = [plays[first:last] for first, last in pairwise(bounds) if first < len(plays)]
    aired = []
    for station, processing in enumerate(_PROCESSING):
        file, parts = folder / f"station{station}.mp3", []
        for number, own in enumerate([*breaks[station::2], plays[:0]]):
            source = supply.music if number % 2 else supply.speech
            parts.append(source(_PROGRAMME_SECONDS + rng.uniform(-5, 5)))
            for spot in own:
                start = sum(map(len, parts)) / RATE
                aired.append(Aired(int(spot), str(file), start, start + len(spots[spot]) / RATE))
                parts.append(spots[spot])
        transmit(file, [np.concatenate(parts)], processing)
    return aired


def synthetic_air(file: Path, seed: int, spots: Sequence[np.ndarray], seconds: float) -> None:
    """For measures of time, which need more sound than a corpus has. A fifth of it is breaks."""
    rng = np.random.default_rng(seed)

    def blocks(left: int) -> Iterator[np.ndarray]:
        while left > 0:
            parts = [
                levelled(synthesize_spot(40, int(rng.integers(2**40)), RATE)) for _ in range(8)
            ]
            parts += [spots[each] for each in rng.choice(len(spots), 4, replace=False)]
            yield (block := np.concatenate(parts)[:left])
            left -= len(block)

    transmit(file, blocks(round(seconds * RATE)), _PROCESSING[0])


def transmit(file: Path, blocks: Iterable[np.ndarray], processing: str) -> None:
    """Through a compressor, a limiter and MP3 at 48 kbit/s."""
    chain = [("acompressor", processing), ("alimiter", "limit=0.7:latency=1")]
    with av.open(str(file), "w") as container:
        track = container.add_stream("libmp3lame", rate=RATE, layout="mono", bit_rate=48_000)
        assert isinstance(track, av.AudioStream)
        for block in blocks:
            frame = av.AudioFrame.from_ndarray(filtered(block, chain)[None], "flt", "mono")
            frame.sample_rate = RATE
            container.mux(track.encode(frame))
        container.mux(track.encode(None))
