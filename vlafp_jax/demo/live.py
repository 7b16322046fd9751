"""The demonstration's broadcast as live stations, with a clip and a schedule to try on them."""

import csv
import math
import wave
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from vlafp_jax.audio.wav import wav_samples
from vlafp_jax.demo.broadcast import SAMPLE_RATE, SPOTS, Truth, make_broadcast, write_wav
from vlafp_jax.demo.station import Loop, on_air

STATIONS = {"Demo FM": 5, "Demo AM": 55}  # how many seconds into the broadcast each starts
ADVERTISERS = {
    "bakery.wav": "Corner Bakery",
    "car-dealer.wav": "Motor Mile",
    "travel.wav": "Far Away Travel",
    "winter-sale.wav": "Motor Mile",
}
PAST_SECONDS = 3600
_BOOKED = (60 - PAST_SECONDS, -max(SPOTS.values()))  # each is rounded down to a minute
_CLIP_SECONDS = 5


class Live(NamedTuple):
    addresses: dict[str, str]  # by station
    began: float  # POSIX time
    samples: np.ndarray  # of one turn of the loop

    def turns(self, station: str) -> list[float]:
        """The POSIX times at which the loop would have begun there, had it played in the past."""
        length = len(self.samples) / SAMPLE_RATE
        turns = range(-math.ceil(PAST_SECONDS / length) - 1, 1)
        return [self.began - STATIONS[station] + turn * length for turn in turns]


@contextmanager
def playing(folder: Path, truths: Sequence[Truth]) -> Iterator[Live]:
    """Also writes `clip.wav`, and a `schedule.csv` for the hour before they began."""
    with wave.open(str(folder / "broadcast.wav")) as file:
        data = file.readframes(file.getnframes())
    samples = np.frombuffer(data, np.int16) / 32768
    first = round((truths[0].start + 2) * SAMPLE_RATE)
    clip = samples[first : first + _CLIP_SECONDS * SAMPLE_RATE]
    write_wav(folder / "clip.wav", clip, SAMPLE_RATE)
    with on_air(Loop.of_pcm(data, SAMPLE_RATE)._replace(turn=_turn)) as air:
        addresses = {name: f"{air.address}/{ahead}" for name, ahead in STATIONS.items()}
        live = Live(addresses, air.began, samples)
        _write_schedule(folder / "schedule.csv", truths, live)
        yield live


@lru_cache(maxsize=4)
def _turn(number: int) -> bytes:
    return wav_samples(make_broadcast(number)[0])


def _write_schedule(path: Path, truths: Sequence[Truth], live: Live) -> None:
    """A daypart with what the stations played in it, and two plays of the spot that never airs."""
    (unaired,) = SPOTS.keys() - {truth.name for truth in truths}
    first, last = (60 * ((live.began + ago) // 60) for ago in _BOOKED)
    counts = Counter(
        (truth.name, station)
        for station in STATIONS
        for zero in live.turns(station)
        for truth in truths
        if first <= zero + truth.start < last
    )
    counts[unaired, next(iter(STATIONS))] = 2
    start, end = (datetime.fromtimestamp(each, UTC) for each in (first, last))
    when = [f"{start:%Y-%m-%d}", f"{start:%H:%M}-{end:%H:%M}", "UTC"]
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(["spot", "station", "count", "date", "time", "timezone"])
        writer.writerows([*booking, count, *when] for booking, count in sorted(counts.items()))
