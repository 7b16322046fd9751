"""Scores a log of airings against the true ones."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from benchmarks.product.accuracy.material import Airing


class LogScore(NamedTuple):
    airings: int
    found: int
    false: int
    f1: float
    boundary_seconds: float | None  # median error, over both ends of those found
    tempo_error: float | None  # median, as a share of the true tempo
    tempo_within_2_percent: float | None


def score_logs(truths: Sequence[Sequence[Airing]], logs: Sequence[Sequence[Airing]]) -> LogScore:
    """An entry is right if it names the spot and lies mostly inside it. A second one is false."""
    pairs = []
    for truth, log in zip(truths, logs, strict=True):
        unclaimed = list(log)
        for airing in truth:
            inside = [e for e in unclaimed if _overlap(airing, e) >= 0.5 * (e.end - e.start)]
            if named := [entry for entry in inside if entry.reference == airing.reference]:
                pairs.append((airing, max(named, key=lambda entry: entry.end - entry.start)))
                unclaimed.remove(pairs[-1][1])
    total, logged = sum(map(len, truths)), sum(map(len, logs))
    boundaries = [(abs(a.start - b.start), abs(a.end - b.end)) for a, b in pairs]
    tempos = np.array([abs(b.tempo / a.tempo - 1) for a, b in pairs if a.tempo and b.tempo])
    return LogScore(
        airings=total,
        found=len(pairs),
        false=logged - len(pairs),
        f1=2 * len(pairs) / max(1, total + logged),
        boundary_seconds=float(np.median(boundaries)) if pairs else None,
        tempo_error=float(np.median(tempos)) if len(tempos) else None,
        tempo_within_2_percent=float(np.mean(tempos <= 0.02)) if len(tempos) else None,
    )


def _overlap(a: Airing, b: Airing) -> float:
    return min(a.end, b.end) - max(a.start, b.start)
