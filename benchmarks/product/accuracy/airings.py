"""Scores a log of airings against what was really aired."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np


class Entry(NamedTuple):
    """A row of a tool's log. The peers give a name, times and a score alone."""

    reference: str
    start: float
    end: float
    tempo: float | None = None
    score: float = 1.0
    reference_start: float | None = None
    verdict: str = ""
    coverage: float = 0.0


class Piece(NamedTuple):
    """A stretch of a query, and where it came from."""

    source: str
    start: float
    end: float
    source_start: float = 0.0
    tempo: float = 1.0
    indexed: bool = True
    fade_in: float = 0.0  # seconds, inside `start` and `end`
    fade_out: float = 0.0
    coverage: float = 1.0  # of a spot that was edited


class Tally(NamedTuple):
    """Counts that add up over logs."""

    airings: int
    found: int
    false: int
    seconds_aired: float
    seconds_logged: float
    seconds_right: float
    boundary_errors: list[float]
    tempo_errors: list[float]

    @classmethod
    def total(cls, tallies: Iterable["Tally"]) -> "Tally":
        result: list = [0, 0, 0, 0.0, 0.0, 0.0, [], []]
        for tally in tallies:
            result = [a + b for a, b in zip(result, tally, strict=True)]
        return cls(*result)

    def figures(self) -> dict[str, float | None]:
        ends, tempos = np.array(self.boundary_errors), np.array(self.tempo_errors)
        return {
            "airings": self.airings,
            "found": self.found,
            "false": self.false,
            "f1": 2 * self.found / max(1, self.airings + self.found + self.false),
            "f1_by_second": 2 * self.seconds_right / (self.seconds_aired + self.seconds_logged),
            "seconds_share": self.seconds_right / self.seconds_aired,
            "boundary_seconds": float(np.median(ends)) if len(ends) else None,
            "boundaries_within_half": float(np.mean(ends <= 0.5)) if len(ends) else None,
            "tempo_within_2_percent": float(np.mean(tempos <= 0.02)) if len(tempos) else None,
        }


def pair_up(
    pieces: Sequence[Piece], log: Sequence[Entry]
) -> tuple[dict[Piece, Entry], list[Entry]]:
    """Each airing's entry, which names it and lies mostly inside it; and the rest, all false."""
    pairs, rest = {}, list(log)
    for piece in (each for each in pieces if each.indexed):
        inside = [e for e in rest if overlap(piece, e) >= 0.5 * (e.end - e.start)]
        if named := [entry for entry in inside if entry.reference == piece.source]:
            pairs[piece] = max(named, key=lambda entry: entry.end - entry.start)
            rest.remove(pairs[piece])
    return pairs, rest


def score_log(pieces: Sequence[Piece], log: Sequence[Entry]) -> Tally:
    """A boundary may lie anywhere in a fade. Seconds count from the middle of one."""
    truth = [each for each in pieces if each.indexed]
    pairs, false = pair_up(truth, log)
    aired = [Entry(p.source, p.start + p.fade_in / 2, p.end - p.fade_out / 2) for p in truth]
    seconds_aired, seconds_logged = _seconds(aired), _seconds(log)
    boundaries = [
        max(0.0, earliest - time, time - latest)
        for piece, entry in pairs.items()
        for time, earliest, latest in (
            (entry.start, piece.start, piece.start + piece.fade_in),
            (entry.end, piece.end - piece.fade_out, piece.end),
        )
    ]
    return Tally(
        len(truth),
        len(pairs),
        len(false),
        seconds_aired,
        seconds_logged,
        seconds_aired + seconds_logged - _seconds([*aired, *log]),
        boundaries,
        [abs(entry.tempo / piece.tempo - 1) for piece, entry in pairs.items() if entry.tempo],
    )


def overlap(a: Piece | Entry, b: Piece | Entry) -> float:
    return min(a.end, b.end) - max(a.start, b.start)


def _seconds(entries: Sequence[Entry]) -> float:
    """A second counts once for each reference that is logged in it."""
    total, reached = 0.0, dict[str, float]()
    for entry in sorted(entries, key=lambda each: each.start):
        since = max(entry.start, reached.get(entry.reference, -np.inf))
        total += max(0.0, entry.end - since)
        reached[entry.reference] = max(since, entry.end)
    return total
