"""Finds every airing in a query of any length, block by block."""

import threading
from collections.abc import Iterable
from contextlib import nullcontext
from dataclasses import replace

import numpy as np

from vlafp_jax.audio.frames import bounded_blocks
from vlafp_jax.fingerprinter import Fingerprinter
from vlafp_jax.matching.airing import to_match
from vlafp_jax.matching.effort import CLIP, NARROW, Effort, for_stream
from vlafp_jax.matching.judge import Judge
from vlafp_jax.matching.places import other_places
from vlafp_jax.matching.plays import Play
from vlafp_jax.matching.scoring import Calibration
from vlafp_jax.matching.track import EDGE_SECONDS, Track
from vlafp_jax.matching.tracker import Tracker
from vlafp_jax.records import Library, Match

DEFAULT_THRESHOLD = 0.5

# Streams that work at once spend more on passing the interpreter lock than a second core gives,
# unless the catalogue is so large that most of the work is searching it.
_LIVE_TURN = threading.Lock()
_LIGHT_SEGMENTS = 100_000


class _Matcher:
    def __init__(
        self,
        fingerprinter: Fingerprinter,
        library: Library,
        effort: Effort,
        query: str,
        threshold: float,
        *,
        exclusive: bool = True,
        repeats: bool = False,
    ) -> None:
        calibration, cohort = (
            Calibration.of(fingerprinter.weights),
            fingerprinter.weights.cohort_vectors,
        )
        self.tracker = Tracker(fingerprinter, library, calibration, effort, repeats=repeats)
        self.judge = Judge(self.tracker, library, calibration, cohort, threshold, exclusive)
        self._library, self._query = library, query

    def settle(self, ended: list[Track], *, final: bool = False) -> list[tuple[Play, Match]]:
        return [(play, self.record(play)) for play in self.judge.decide(ended, final=final)]

    def record(self, play: Play) -> Match:
        return to_match(
            play,
            self.tracker.windows,
            self._library.label(play.reference_id),
            query=self._query,
            score=max(map(self.judge.score, play.passages)),
            seconds=self.tracker.seconds,
        )


class Monitor:
    """Memory is bounded, and the result depends neither on the blocks' size nor on `live`.

    `live` reports sooner and costs more; `wide` looks for all the changes that `match_clip` does.
    """

    def __init__(
        self,
        fingerprinter: Fingerprinter,
        library: Library,
        *,
        query: str,
        threshold: float = DEFAULT_THRESHOLD,
        live: bool = False,
        wide: bool = False,
    ) -> None:
        effort = for_stream(live=live, wide=wide)
        self._matcher = _Matcher(fingerprinter, library, effort, query, threshold)
        is_light = fingerprinter.embedder.runs_on_numpy and library.segment_count < _LIGHT_SEGMENTS
        self._turn = _LIVE_TURN if live and is_light else nullcontext()

    @property
    def settled_seconds(self) -> float:
        """No airing that is still to be reported starts before this."""
        earliest = min(self._matcher.tracker.earliest, self._matcher.judge.earliest)
        return max(0.0, earliest - EDGE_SECONDS / NARROW.slowest - 1)

    def feed(self, samples: np.ndarray) -> list[Match]:
        """The airings that are now known to be over."""
        rounds = self._matcher.tracker.feed(samples)
        with self._turn:
            return [match for ended in rounds for _, match in self._matcher.settle(ended)]

    def finish(self) -> list[Match]:
        """The airings that the end of the query closes."""
        matcher, rounds = self._matcher, self._matcher.tracker.finish()
        return [match for ended, last in rounds for _, match in matcher.settle(ended, final=last)]


def match_clip(
    fingerprinter: Fingerprinter,
    library: Library,
    blocks: Iterable[np.ndarray] | np.ndarray,
    *,
    query: str,
    threshold: float = DEFAULT_THRESHOLD,
    exclusive: bool = True,
    wide: bool = True,
    repeats: bool = False,
) -> list[Match]:
    """Every occurrence of a reference in the clip, best first.

    Unless `exclusive`, several references may claim the same stretch of it. With `repeats`, the
    clip is the library's one reference, and what it repeats is sought.
    """
    effort = CLIP if wide else replace(CLIP, reach=NARROW)
    matcher = _Matcher(
        fingerprinter, library, effort, query, threshold, exclusive=exclusive, repeats=repeats
    )
    tracker, judge, found = matcher.tracker, matcher.judge, []
    for block in bounded_blocks(blocks):
        for ended in tracker.feed(block):
            found += matcher.settle(ended)
    judge.query_seconds = tracker.seconds
    for ended, last in tracker.finish():
        found += matcher.settle(ended, final=last)
    # Scores saturate; among the certain matches, the one that explains more is better.
    found.sort(key=lambda each: (round(each[1].score, 3), each[0].merit), reverse=True)
    matches = []
    for play, match in found:
        places = () if repeats else other_places(play.longest, tracker.windows, tracker.seconds)
        others = [matcher.record(Play((each,))) for each in places if judge.convinces(each)]
        matches += [match, *sorted(others, key=lambda other: other.reference_start)]
    return matches
