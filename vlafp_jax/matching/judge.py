"""Decides which ended tracks are airings: convincing, and not outdone by a rival."""

import math
from dataclasses import dataclass, field
from itertools import groupby

import numpy as np

from vlafp_jax.matching.evidence import Evidence, weigh, with_rivals
from vlafp_jax.matching.passage import Passage
from vlafp_jax.matching.plays import Play, assemble, closes, continues, opens
from vlafp_jax.matching.rivals import are_rivals, choose
from vlafp_jax.matching.scoring import Calibration, probability
from vlafp_jax.matching.track import PATIENCE_SECONDS, STRONG, Track
from vlafp_jax.matching.tracker import Tracker
from vlafp_jax.records import Library

_NEAR_SECONDS = PATIENCE_SECONDS + 1  # passages further apart cannot be of one play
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
        track, part = passage.track, passage.segments
        key = track, part.start, part.stop
        if key not in self._scores:
            evidence = weigh(track, part, self.cohort, self.query_seconds)
            if self._score(evidence) >= self.threshold:
                evidence = with_rivals(evidence, track, part, self.library)
            self._scores[key] = self._score(evidence)
        return self._scores[key]

    def convinces(self, passage: Passage) -> bool:
        return self.score(passage) >= self.threshold

    @property
    def earliest(self) -> float:
        """The start of the earliest passage that may still be reported."""
        return min((passage.start for passage in self._waiting), default=math.inf)

    def _passage(self, track: Track) -> Passage:
        passage = Passage.of(track, self.tracker.seconds)
        part = passage.segments
        evidence = weigh(track, part, self.cohort, self.query_seconds)
        if self._score(evidence, _HOPELESS) >= self.threshold:
            track.sharpen(track.best_stretch(part))
        else:
            self._scores[track, part.start, part.stop] = self._score(evidence)
        return passage

    def _score(self, evidence: Evidence, bonus: float = 0.0) -> float:
        return probability(bonus + self.calibration.log_odds(evidence, self.library.segment_count))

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
        return self.tracker.now < passage.end + PATIENCE_SECONDS and not any(
            closes(other) and (other is passage or other.track.reference is passage.track.reference)
            for other in self._waiting
            if other.end >= passage.end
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
        going, now = self.tracker.open, self.tracker.now
        unsettled = min([now - _NEAR_SECONDS, *(passage.start for passage in held)])
        earliest_going = {t.reference_id: t.start for t in sorted(going, key=lambda t: -t.start)}
        held_references = {passage.track.reference_id for passage in held}
        kept: list[Passage] = []
        # Latest first, so that a chain of short passages is kept by its last link.
        for passage in sorted(self._waiting, key=lambda each: -each.end):
            own = passage.track.reference_id
            is_wanted = (
                passage.end
                > (unsettled if held and self.convinces(passage) else now - _NEAR_SECONDS)
                or passage.end > earliest_going.get(own, math.inf) - _NEAR_SECONDS
                or (
                    (own in held_references or own in earliest_going)
                    and any(
                        each.track.reference_id == own and continues(passage, each) for each in kept
                    )
                )
            )
            if (is_wanted or passage in held) and not self._is_reported(passage):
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
