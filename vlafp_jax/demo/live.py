"""The demonstration's broadcast as live stations, with a clip and a schedule to try on them."""

import csv
import wave
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from vlafp_jax.demo.broadcast import SAMPLE_RATE, SPOTS, Truth, write_wav
from vlafp_jax.demo.station import Loop, on_air

STATIONS = {"Demo FM": 5, "Demo AM": 55}  # how many seconds into the broadcast each starts
_BOOKED_SECONDS = 600
_CLIP_SECONDS = 5


@contextmanager
def playing(folder: Path, truths: Sequence[Truth]) -> Iterator[dict[str, str]]:
    """Each station's address, while they play. Also writes `clip.wav` and `schedule.csv`."""
    with wave.open(str(folder / "broadcast.wav")) as file:
        data = file.readframes(file.getnframes())
    samples = np.frombuffer(data, np.int16) / 32768
    first = round((truths[0].start + 2) * SAMPLE_RATE)
    clip = samples[first : first + _CLIP_SECONDS * SAMPLE_RATE]
    write_wav(folder / "clip.wav", clip, SAMPLE_RATE)
    with on_air(Loop.of_pcm(data, SAMPLE_RATE)) as air:
        _write_schedule(folder / "schedule.csv", truths, len(samples) / SAMPLE_RATE, air.began)
        yield {name: f"{air.address}/{ahead}" for name, ahead in STATIONS.items()}


def _write_schedule(path: Path, truths: Sequence[Truth], length: float, began: float) -> None:
    """What the stations will play, and one booking of the spot that never airs."""
    (unaired,) = SPOTS.keys() - {truth.name for truth in truths}
    bookings = [(15.0, unaired, next(iter(STATIONS)))] + [
        (start, truth.name, station)
        for station, ahead in STATIONS.items()
        for turn in range(int(_BOOKED_SECONDS / length) + 1)
        for truth in truths
        if 0 < (start := turn * length + truth.start - ahead) < _BOOKED_SECONDS
    ]
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(["spot", "station", "time"])
        for start, spot, station in sorted(bookings):
            moment = datetime.fromtimestamp(round(began + start), UTC)
            writer.writerow([spot, station, moment.isoformat()])
