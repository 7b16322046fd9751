"""Finds every airing in a query of any length, block by block."""

from collections.abc import Iterable

import numpy as np

from vlafp_jax.audio.frames import bounded_blocks
from vlafp_jax.fingerprinter import Fingerprinter
from vlafp_jax.matching.judge import Judge, Verdict
from vlafp_jax.matching.pace import CLIP, LIVE, RECORDING, Pace
from vlafp_jax.matching.scoring import Calibration
from vlafp_jax.matching.tracker import Tracker
from vlafp_jax.records import Library, Match

DEFAULT_THRESHOLD = 0.5


class Monitor:
    """Memory is bounded, and the result does not depend on the size of the blocks."""

    def __init__(
        self,
        fingerprinter: Fingerprinter,
        library: Library,
        *,
        query: str,
        threshold: float = DEFAULT_THRESHOLD,
        live: bool = False,
    ) -> None:
        pace = LIVE if live else RECORDING
        self._tracker, self._judge = _stages(fingerprinter, library, pace, query, threshold)

    def feed(self, samples: np.ndarray) -> list[Match]:
        """The airings that are now known to be over."""
        rounds = self._tracker.feed(samples)
        return [verdict.match for ended in rounds for verdict in self._judge.decide(ended)]

    def finish(self) -> list[Match]:
        """The airings that the end of the query closes."""
        return [verdict.match for verdict in self._judge.decide(self._tracker.finish())]


def match_clip(
    fingerprinter: Fingerprinter,
    library: Library,
    blocks: Iterable[np.ndarray] | np.ndarray,
    *,
    query: str,
    threshold: float = DEFAULT_THRESHOLD,
    exclusive: bool = True,
) -> list[Match]:
    """Every occurrence of a reference in the clip, best first.

    Unless `exclusive`, several references may claim the same stretch of it.
    """
    tracker, judge = _stages(fingerprinter, library, CLIP, query, threshold, exclusive=exclusive)
    return _best_first(tracker, judge, blocks)


def _stages(
    fingerprinter: Fingerprinter,
    library: Library,
    pace: Pace,
    query: str,
    threshold: float,
    *,
    exclusive: bool = True,
) -> tuple[Tracker, Judge]:
    calibration = Calibration.of(fingerprinter.weights)
    tracker = Tracker(fingerprinter, library, calibration, pace)
    cohort = fingerprinter.weights.cohort_vectors
    return tracker, Judge(tracker, library, calibration, cohort, query, threshold, exclusive)


def _best_first(
    tracker: Tracker, judge: Judge, blocks: Iterable[np.ndarray] | np.ndarray
) -> list[Match]:
    verdicts: list[Verdict] = []
    for block in bounded_blocks(blocks):
        for ended in tracker.feed(block):
            verdicts += judge.decide(ended)
    verdicts += judge.decide(tracker.finish(), clip_seconds=tracker.seconds)
    # Scores saturate; among the certain matches, more evidence is better.
    verdicts.sort(key=lambda each: (round(each.match.score, 3), each.merit), reverse=True)
    return [verdict.match for verdict in verdicts]
