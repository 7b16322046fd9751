"""Synthetic spots, a loop that airs some of them, and the truth about what a station played."""

import math
import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.product.streams import encode_mp3
from vlafp_jax import Catalog
from vlafp_jax.demo.broadcast import write_wav
from vlafp_jax.demo.station import Loop
from vlafp_jax.demo.synthesis import synthesize_spot
from vlafp_jax.output.rows import Row

RATE = 8000
SPOT_SECONDS, SLOT_SECONDS, CLIP_SECONDS = 8, 20, 5
BIT_RATE = 32_000
_SLOTS, _CLIPS = 6, 20


@dataclass(frozen=True)
class Config:
    stations: int = 20
    clients: int = 8
    seconds_between_clips: float = 2.0  # for each client, on average
    minutes: float = 10.0
    spots: int = 100
    pairs: int = 200  # of timings, for each ratio
    rows: int = 1_000_000
    few_rows: int = 1000
    references: int = 5000  # behind the page's views
    openings: int = 15  # of each view
    kills: int = 20
    killed_stations: int = 4
    uptime_seconds: tuple[float, float] = (2.0, 22.0)
    seed: int = 0
    note: str = ""


class Play(NamedTuple):
    """In POSIX time."""

    reference: str
    start: float
    end: float


class Material(NamedTuple):
    catalog: Path
    loop: Loop
    clips: dict[Path, str]  # and the reference that each is from

    def copy_catalog(self, name: str) -> Path:
        return Path(shutil.copytree(self.catalog, self.catalog.with_name(name)))

    def plays(self, zero: float, first: float, last: float) -> list[Play]:
        """What aired in any part of a range, on a station whose loop began at `zero`."""
        length = len(self.loop.data) / self.loop.bytes_a_second
        return [
            Play(f"{slot}.wav", start, start + SPOT_SECONDS)
            for turn in range(math.ceil((last - zero) / length))
            for slot in range(_SLOTS)
            if first - SPOT_SECONDS < (start := zero + turn * length + slot * SLOT_SECONDS) < last
        ]


def prepare(config: Config, folder: Path) -> Material:
    (folder / "spots").mkdir()
    pieces, clips = [], {}
    for index in range(config.spots):
        seed = 2 * (config.seed * config.spots + index)
        spot = synthesize_spot(SPOT_SECONDS, seed, RATE)
        write_wav(folder / "spots" / f"{index}.wav", spot, RATE)
        if index < _SLOTS:
            pieces += [spot, synthesize_spot(SLOT_SECONDS - SPOT_SECONDS, seed + 1, RATE)]
        if index < _CLIPS:
            clip = folder / f"clip-{index}.mp3"
            clip.write_bytes(_encode(spot[RATE : (1 + CLIP_SECONDS) * RATE]))
            clips[clip] = f"{index}.wav"
    with Catalog.create(folder / "catalog") as catalog:
        catalog.index(folder / "spots")
    return Material(folder / "catalog", Loop(_encode(np.concatenate(pieces)), BIT_RATE // 8), clips)


def span(row: Row) -> tuple[float, float]:
    start, end = (datetime.fromisoformat(row[field]) for field in ("utc_start", "utc_end"))
    return start.timestamp(), end.timestamp()


def overlap(one: Sequence[float], other: Sequence[float]) -> float:
    return max(0.0, min(one[1], other[1]) - max(one[0], other[0]))


def rows_of(play: Play, rows: Sequence[Row]) -> list[Row]:
    return [r for r in rows if r["reference"] == play.reference and overlap(span(r), play[1:])]


def _encode(samples: np.ndarray) -> bytes:
    return encode_mp3(samples, 16_000, "mono", BIT_RATE)
