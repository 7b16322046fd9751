"""What a station airs and what befalls it, all drawn beforehand. Times count from the start."""

from typing import NamedTuple

import numpy as np

from benchmarks.product.soak.material import PROGRAMMES, SPOTS, Item, encode

# A stall sends nothing, and an outage refuses. In a restart the encoder itself is away.
FAULT_SECONDS = {"stall": (3, 45), "outage": (1, 45), "restart": (2, 30)}
# Or, from the next item on, it sends another format, on the same connection. fMP4 cannot.
OTHER_FORMAT = {"mp3": "aac", "aac": "mp3", "opus": "mp3", "mpegts": "packed", "packed": "mpegts"}
FORMAT_CHANGE = "format change"
CALM_SECONDS = (40, 140)  # between faults


class Fault(NamedTuple):
    kind: str
    start: float
    end: float


class Piece(NamedTuple):
    start: float
    end: float  # when it can be had
    header: bytes
    data: bytes
    item_start: float
    life: int  # restarts of the encoder so far

    @property
    def opens_item(self) -> bool:
        return self.start == self.item_start


class Aired(NamedTuple):
    reference: str
    start: float
    end: float


class Schedule(NamedTuple):
    pieces: list[Piece]  # without those that a restart swallowed
    airings: list[Aired]
    faults: list[Fault]

    def fault_at(self, time: float) -> Fault | None:
        return next((fault for fault in self.faults if fault.start <= time < fault.end), None)

    def life_at(self, time: float) -> int:
        return sum(fault.kind == "restart" and fault.start <= time for fault in self.faults)


def draw_schedule(encoding: str, seconds: float, seed: int, rng: np.random.Generator) -> Schedule:
    """Programmes, with a break of one to three spots after each. `seed` is the audio's."""
    schedule, time = Schedule([], [], _draw_faults(seconds, encoding, rng)), 0.0
    restarts = [fault for fault in schedule.faults if fault.kind == "restart"]
    spots: list[int] = []
    while time < seconds:
        rested = [index for index in range(SPOTS) if index not in spots]
        spots = rng.choice(rested, rng.integers(1, 4), replace=False).tolist()
        programme = Item(False, seed * PROGRAMMES + int(rng.integers(PROGRAMMES)))
        for item in programme, *(Item(True, seed * SPOTS + index) for index in spots):
            changes = sum(f.kind == FORMAT_CHANGE and f.start <= time for f in schedule.faults)
            present = OTHER_FORMAT[encoding] if changes % 2 else encoding
            (header, pieces), began = encode(item, present), time
            for data, length in pieces:
                start, time = time, time + length
                if not any(start < fault.end and fault.start < time for fault in restarts):
                    life = schedule.life_at(start)
                    schedule.pieces.append(Piece(start, time, header, data, began, life))
            if item.is_spot:
                schedule.airings.append(Aired(item.name, began, time))
    return schedule


def _draw_faults(seconds: float, encoding: str, rng: np.random.Generator) -> list[Fault]:
    faults, time = [], 0.0
    kinds = FAULT_SECONDS | ({FORMAT_CHANGE: (0, 0)} if encoding in OTHER_FORMAT else {})
    while (time := time + rng.uniform(*CALM_SECONDS)) < seconds:
        kind = str(rng.choice(list(kinds)))
        faults.append(Fault(kind, time, time := time + rng.uniform(*kinds[kind])))
    return faults
