"""Finds every airing in a query of any length, block by block."""

import dataclasses
import math
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from vlafp_jax.audio.frames import Framer, bounded_blocks
from vlafp_jax.matching.airing import to_match
from vlafp_jax.matching.rivals import are_rivals, merit, yield_to
from vlafp_jax.matching.scoring import Calibration, Features, describe, probability
from vlafp_jax.matching.track import Track
from vlafp_jax.matching.tracker import Pace, Tracker
from vlafp_jax.matching.windows import QueryWindows
from vlafp_jax.records import Library, Match

if TYPE_CHECKING:
    from vlafp_jax.fingerprinter import Fingerprinter

DEFAULT_THRESHOLD = 0.5
_HISTORY_SECONDS = 40.0  # how far back a track that starts late can reach

# Pitch strides are odd, so that the probes drift through every phase of a reference's segments.
RECORDING = Pace(round_seconds=16, patience_seconds=8, seeds=8, least_evidence=0.8, pitch_stride=11)
LIVE = dataclasses.replace(RECORDING, round_seconds=0.5, patience_seconds=3, seeds=1)
CLIP = dataclasses.replace(RECORDING, seeds=12, least_evidence=0.3, pitch_stride=5)


class Monitor:
    """Memory is bounded, and the result does not depend on the size of the blocks."""

    _across_references = True

    def __init__(
        self,
        fingerprinter: "Fingerprinter",
        library: Library,
        *,
        query: str,
        threshold: float = DEFAULT_THRESHOLD,
        live: bool = False,
        pace: Pace | None = None,
    ) -> None:
        self._library, self._query, self._threshold = library, query, threshold
        self._rate = fingerprinter.sample_rate
        self._calibration = calibration = Calibration.of(fingerprinter.weights)
        pace = pace or (LIVE if live else RECORDING)
        segmentation = fingerprinter.segmentation
        fixed = segmentation.method == "fixed"
        spacing = segmentation.hop_seconds if fixed else calibration.window_seconds
        self._framer = Framer(fingerprinter.weights.front_end)
        self._windows = QueryWindows(fingerprinter, calibration.window_seconds)
        self._tracker = Tracker(
            library, self._windows, pace, chance=calibration.chance, spacing=spacing
        )
        self._round_samples = round(pace.round_seconds * self._rate)
        self._samples = 0
        self._pending: list[np.ndarray] = []
        self._waiting: list[Track] = []  # ended, but a rival is still going
        self._reported: list[Track] = []
        self._judged_length = math.inf

    def feed(self, samples: np.ndarray) -> list[Match]:
        """The airings that are now known to be over."""
        matches = []
        while len(samples):
            room = self._round_samples - self._samples % self._round_samples
            part, samples = samples[:room], samples[room:]
            self._pending.append(np.array(part, np.float32))
            self._samples += len(part)
            if len(part) == room:
                matches += self._round(final=False)
        return matches

    def finish(self) -> list[Match]:
        """The airings that the end of the query closes."""
        self._pending.append(self._framer.closing_silence())
        return self._round(final=True)

    def _round(self, *, final: bool) -> list[Match]:
        windows = self._windows
        windows.forget_before(windows.end - round(_HISTORY_SECONDS / windows.step))
        windows.append(self._framer.feed(np.concatenate(self._pending)))
        self._pending = []
        if final:
            windows.close()
        self._waiting += filter(self._is_convincing, self._tracker.advance(final=final))
        winners = sorted(self._settle(), key=lambda track: track.times[track.first])
        return [self._report(track) for track in winners]

    def _settle(self) -> list[Track]:
        """Give each stretch of the query to its best track, once its rivals have ended too."""
        winners: list[Track] = []
        queue, self._waiting = sorted(self._waiting, key=merit, reverse=True), []
        for track in queue:
            if not self._survives(track):
                continue
            contenders = [t for t in self._tracker.open if t.evidence > track.evidence / 2]
            if any(self._are_rivals(track, other) for other in contenders + self._waiting):
                self._waiting.append(track)
            else:
                winners.append(track)
                self._reported.append(track)
        undecided = [track.times[track.first] for track in self._tracker.open + self._waiting]
        horizon = min([self._windows.first * self._windows.step, *undecided]) - 1
        self._reported = [track for track in self._reported if track.times[track.last] > horizon]
        return winners

    def _survives(self, track: Track) -> bool:
        return all(
            yield_to(track, winner) and self._is_convincing(track)
            for winner in self._reported
            if self._are_rivals(track, winner)
        )

    def _are_rivals(self, track: Track, other: Track) -> bool:
        return are_rivals(track, other, across_references=self._across_references)

    def _features(self, track: Track) -> Features:
        return describe(track, self._judged_length)

    def _score(self, track: Track) -> float:
        odds = self._calibration.log_odds(self._features(track), self._library.segment_count)
        return probability(odds)

    def _is_convincing(self, track: Track) -> bool:
        return self._score(track) >= self._threshold

    def _report(self, track: Track) -> Match:
        return to_match(
            track,
            query=self._query,
            name=self._library.name(track.reference_id),
            score=self._score(track),
            query_seconds=self._samples / self._rate,
        )


class ClipMonitor(Monitor):
    """For a query that ends: it searches harder, and asks less of a match that fills the clip."""

    def run(self, blocks: Iterable[np.ndarray] | np.ndarray) -> list[Match]:
        self._merits: dict[int, float] = {}
        matches = [match for block in bounded_blocks(blocks) for match in self.feed(block)]
        self._judged_length = self._samples / self._rate
        matches += self.finish()
        return sorted(matches, key=lambda m: (round(m.score, 3), self._merits[id(m)]), reverse=True)

    def _report(self, track: Track) -> Match:
        match = super()._report(track)
        self._merits[id(match)] = merit(track)
        return match


class _PassageMonitor(ClipMonitor):
    _across_references = False


def match_clip(
    fingerprinter: "Fingerprinter",
    library: Library,
    blocks: Iterable[np.ndarray] | np.ndarray,
    *,
    query: str,
    threshold: float = DEFAULT_THRESHOLD,
) -> list[Match]:
    """Every occurrence of a reference in the clip, best first."""
    monitor = ClipMonitor(fingerprinter, library, query=query, threshold=threshold, pace=CLIP)
    return monitor.run(blocks)


def shared_passages(
    fingerprinter: "Fingerprinter",
    library: Library,
    blocks: Iterable[np.ndarray] | np.ndarray,
    *,
    query: str,
    threshold: float = DEFAULT_THRESHOLD,
) -> list[Match]:
    """As `match_clip`, but several references may claim the same stretch of the query."""
    monitor = _PassageMonitor(fingerprinter, library, query=query, threshold=threshold, pace=CLIP)
    return monitor.run(blocks)
