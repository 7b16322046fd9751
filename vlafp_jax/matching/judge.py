"""Decides which ended tracks are airings: convincing, and not outdone by a rival."""

import math
from dataclasses import dataclass, field
from itertools import groupby

import numpy as np

from vlafp_jax.fingerprinter import SHORT_REFERENCE_SECONDS
from vlafp_jax.matching.evidence import Evidence, is_slight, weigh, with_peaks, with_rivals
from vlafp_jax.matching.passage import Passage
from vlafp_jax.matching.plays import (
    LONGEST_DROPOUT_SECONDS,
    Play,
    assemble,
    closes,
    continues,
    opens,
)
from vlafp_jax.matching.rivals import are_rivals, choose
from vlafp_jax.matching.scoring import Calibration, probability
from vlafp_jax.matching.track import PATIENCE_SECONDS, STRONG, Track
from vlafp_jax.matching.tracker import Tracker
from vlafp_jax.records import Library

_NEAR_SECONDS = PATIENCE_SECONDS + 1  # a passage that nothing holds is kept for so long
_LONGEST_TALK_SECONDS = 40.0  # that may bury a song, which then comes back
_DEAD_SHARE = 0.01  # of an airing's power
_PROMISING = 4 * STRONG
_CERTAIN = 20.0  # log odds that no rivals bring down
_PEAKS_GAIN = 8.0  # the most log odds that peaks and a closer hearing add together
_HOPELESS = 6.0  # log odds below the threshold, which hearing a track again cannot make up


@dataclass
class Judge:
    tracker: Tracker
    library: Library
    calibration: Calibration
    cohort: np.ndarray
    threshold: float
    exclusive: bool  # whether different references compete for one stretch of the query
    query_seconds: float = math.inf  # until a clip has ended
    _waiting: list[Passage] = field(default_factory=list)
    _reported: list[Play] = field(default_factory=list)
    _scores: dict[tuple[Track, int, int], float] = field(default_factory=dict)
    _considered: set[Passage] = field(default_factory=set)

    def decide(self, ended: list[Track], *, final: bool = False) -> list[Play]:
        """The plays that are now settled, in time order."""
        self._waiting += map(self._passage, ended)
        sure = [passage for passage in self._waiting if self.convinces(passage)]
        held = [] if final else self._held(sure)
        free = set(sure) - set(held)
        settled = []
        if free - self._considered:
            held_tracks = {passage.track for passage in held}
            settled = [
                play
                for play in self._winners({passage.track.reference_id for passage in sure})
                if not any(passage.track in held_tracks for passage in play.passages)
            ]
        self._considered = free
        self._reported += settled
        self._forget(held, settled)
        return sorted(settled, key=lambda play: play.start)

    def score(self, passage: Passage) -> float:
        track, part = passage.track, passage.weighed
        key = track, part.start, part.stop
        if key not in self._scores:
            evidence = weigh(track, part, self.cohort, self.query_seconds)
            if self.calibration.sketched:
                evidence = with_peaks(evidence, track, part)
            odds = self._log_odds(evidence)
            if probability(odds) >= self.threshold and odds < _CERTAIN:
                odds = self._log_odds(with_rivals(evidence, track, part, self.library))
            self._scores[key] = probability(odds)
        return self._scores[key]

    def convinces(self, passage: Passage) -> bool:
        return self.score(passage) >= self.threshold

    @property
    def earliest(self) -> float:
        """The start of the earliest passage that may still be reported."""
        return min((passage.start for passage in self._waiting), default=math.inf)

    def _passage(self, track: Track) -> Passage:
        """Only a track that may convince is worth the cost of polishing, or even of weighing."""
        score = None
        if not self.tracker.has_least_evidence(track) or (track.is_rough and is_slight(track)):
            score = 0.0
        elif track.evidence < _PROMISING:
            odds = self._first_odds(track)
            if not self._may_pass(_HOPELESS + odds):
                score = probability(odds)
        if score is None:
            track.polish()
        passage = Passage.of(track, self.tracker.seconds)
        if score is not None:
            self._scores[track, passage.weighed.start, passage.weighed.stop] = score
        return passage

    def _first_odds(self, track: Track) -> float:
        """The peaks are checked only if the likeness alone leaves hope."""
        evidence = weigh(track, track.heard, self.cohort, self.query_seconds)
        odds = self._log_odds(evidence)
        if self.calibration.sketched and self._may_pass(_PEAKS_GAIN + odds):
            return self._log_odds(with_peaks(evidence, track, track.heard))
        return odds

    def _may_pass(self, odds: float) -> bool:
        """A high threshold prunes no more, since high odds move further on a closer hearing."""
        return probability(odds) >= min(self.threshold, 0.5)

    def _log_odds(self, evidence: Evidence) -> float:
        return self.calibration.log_odds(evidence, self.library.segment_count)

    def _winners(self, reference_ids: set[int]) -> list[Play]:
        def reference_of(passage: Passage) -> int:
            return passage.track.reference_id

        passages = sorted(self._waiting, key=reference_of)
        plays = {
            reference_id: assemble([*own], self.convinces)
            for reference_id, own in groupby(passages, reference_of)
            if reference_id in reference_ids
        }
        if self.exclusive:
            every = [play for own in plays.values() for play in own]
            return choose(every, self._reported, self.convinces)
        return [
            winner
            for reference_id, own in plays.items()
            for winner in choose(
                own, [p for p in self._reported if p.reference_id == reference_id], self.convinces
            )
        ]

    def _held(self, sure: list[Passage]) -> list[Passage]:
        """Those that a track still going, or still to start, may outdo or carry on."""
        if not sure:
            return []
        going = [
            Passage(track, track.start - track.spacing, track.end + track.spacing)
            for track in self.tracker.open
        ]
        return [
            passage
            for passage in sure
            if self._may_resume(passage) or any(self._holds(other, passage) for other in going)
        ]

    def _may_resume(self, passage: Passage) -> bool:
        track, waited = passage.track, self.tracker.now - passage.end
        own = (each for each in self._waiting if each.track.reference_id == track.reference_id)
        closing = (each for each in own if each.end >= passage.end and closes(each))
        # A faint line that merely runs beside the passage ends nothing.
        if any(each.start > passage.end - 1 or self.convinces(each) for each in closing):
            return False
        remaining = (track.reference.duration - passage.reference_end) / passage.tempo
        if (
            not PATIENCE_SECONDS
            < waited
            < min(remaining, LONGEST_DROPOUT_SECONDS) + PATIENCE_SECONDS
        ):
            return waited <= PATIENCE_SECONDS
        is_song = track.reference.duration > SHORT_REFERENCE_SECONDS
        if is_song and waited < min(passage.seconds, _LONGEST_TALK_SECONDS):
            return True
        return waited - self._dead_air_after(passage) < PATIENCE_SECONDS

    def _dead_air_after(self, passage: Passage) -> float:
        windows, step = self.tracker.windows, self.tracker.windows.frame_seconds
        after = windows.power(np.arange(round(passage.end / step), round(self.tracker.now / step)))
        before = np.arange(
            round(max(passage.start, passage.end - 5) / step), round(passage.end / step) + 1
        )
        return step * float(
            np.sum(after.sum(axis=1) < _DEAD_SHARE * windows.power(before).sum(axis=1).mean())
        )

    def _holds(self, going: Passage, passage: Passage) -> bool:
        is_own = going.track.reference_id == passage.track.reference_id
        if is_own and opens(passage) and closes(passage):  # or a loop on air would never be logged
            return False
        is_sequel = is_own and (continues(passage, going) or continues(going, passage))
        if is_sequel and going.track.evidence > STRONG / 2:
            return True
        contends = going.track.evidence > min(passage.track.evidence / 2, 4 * STRONG)
        return contends and (is_own or self.exclusive) and are_rivals(passage, going)

    def _forget(self, held: list[Passage], settled: list[Play]) -> None:
        """Keep only the passages that can still join, or compete with, something unsettled."""
        going = self.tracker.open
        recent = self.tracker.now - _NEAR_SECONDS
        contested = min([recent, *(passage.start for passage in held)])
        kept: list[Passage] = []
        # Latest first, so that a chain of short passages is kept by its last link.
        for passage in sorted(self._waiting, key=lambda each: -each.end):
            own = passage.track.reference_id
            starts = [track.start for track in going if track.reference_id == own]
            is_alive = bool(starts) or any(each.track.reference_id == own for each in held)
            links = (each for each in kept if each.track.reference_id == own)
            is_wanted = (
                passage in held
                or passage.end > (contested if self.convinces(passage) else recent)
                or passage.end > min(starts, default=math.inf) - _NEAR_SECONDS
                or (is_alive and any(continues(passage, each) for each in links))
            )
            if is_wanted and not self._is_reported(passage):
                kept.append(passage)
        self._waiting = kept[::-1]
        tracks = {passage.track for passage in kept}
        tracks |= {passage.track for play in settled for passage in play.passages}
        self._scores = {key: score for key, score in self._scores.items() if key[0] in tracks}
        self.tracker.needed_from = self.earliest
        horizon = min(self.earliest, self.tracker.earliest)
        self._reported = [play for play in self._reported if play.end > horizon - 1]

    def _is_reported(self, passage: Passage) -> bool:
        return any(
            play.reference_id == passage.track.reference_id
            and play.start - 1 < passage.start
            and passage.end < play.end + 1
            and passage.overlap(Passage(passage.track, play.start, play.end)) > passage.seconds / 2
            for play in self._reported
        )
