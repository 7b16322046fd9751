"""Decides which ended tracks are airings: convincing, and not outdone by a rival."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from vlafp_jax.matching.airing import to_match
from vlafp_jax.matching.features import Alignment, Features, most_rivalry
from vlafp_jax.matching.rivals import are_rivals, merit, yield_to
from vlafp_jax.matching.scoring import Calibration, probability
from vlafp_jax.matching.track import Track
from vlafp_jax.matching.tracker import Tracker
from vlafp_jax.records import Library, Match


class Verdict(NamedTuple):
    match: Match
    merit: float


@dataclass
class Judge:
    tracker: Tracker
    library: Library
    calibration: Calibration
    cohort: np.ndarray
    query: str
    threshold: float
    exclusive: bool  # whether different references compete for one stretch of the query
    _waiting: list[Track] = field(default_factory=list)  # ended, but a rival is still going
    _reported: list[Track] = field(default_factory=list)
    _query_seconds: float = math.inf

    def decide(self, ended: list[Track], *, clip_seconds: float = math.inf) -> list[Verdict]:
        """The airings that these endings settle, in time order."""
        self._query_seconds = clip_seconds
        queue = self._waiting + [track for track in ended if self._is_convincing(track)]
        self._waiting = []
        winners = []
        for track in sorted(queue, key=merit, reverse=True):
            if not self._survives(track):
                continue
            going = [other for other in self.tracker.open if other.evidence > track.evidence / 2]
            if any(self._are_rivals(track, other) for other in going + self._waiting):
                self._waiting.append(track)
            else:
                winners.append(track)
                self._reported.append(track)
        horizon = min([self.tracker.earliest_time, *(t.times[t.first] for t in self._waiting)])
        self._reported = [t for t in self._reported if t.times[t.last] > horizon - 1]
        return [self._verdict(t) for t in sorted(winners, key=lambda t: t.times[t.first])]

    def _survives(self, track: Track) -> bool:
        """Trims the track to what earlier winners have left of it."""
        return all(
            yield_to(track, winner) and self._is_convincing(track)
            for winner in self._reported
            if self._are_rivals(track, winner)
        )

    def _are_rivals(self, track: Track, other: Track) -> bool:
        return are_rivals(track, other, across_references=self.exclusive)

    def _is_convincing(self, track: Track) -> bool:
        """Most tracks are settled, one way or the other, without the costly features."""
        alignment = Alignment(track)
        features = alignment.features(self._query_seconds)
        if self._score(features) < self.threshold:
            return False
        features = self._with_commonness(features, alignment)
        if self._score(features) < self.threshold:
            return False
        worst = features._replace(rivalry=most_rivalry(track.chance))
        return (
            self._score(worst) >= self.threshold
            or self._score(self._with_rivalry(features, alignment, track)) >= self.threshold
        )

    def _with_commonness(self, features: Features, alignment: Alignment) -> Features:
        of_shared = self.calibration.shared_commonness
        return features._replace(commonness=alignment.commonness(self.cohort, of_shared=of_shared))

    def _with_rivalry(self, features: Features, alignment: Alignment, track: Track) -> Features:
        if not self.calibration.rivalry_cost:
            return features
        return features._replace(rivalry=alignment.rivalry(self.library, track.reference_id))

    def _score(self, features: Features) -> float:
        return probability(self.calibration.log_odds(features, self.library.segment_count))

    def _verdict(self, track: Track) -> Verdict:
        alignment = Alignment(track)
        features = self._with_commonness(alignment.features(self._query_seconds), alignment)
        match = to_match(
            track,
            query=self.query,
            name=self.library.name(track.reference_id),
            score=self._score(self._with_rivalry(features, alignment, track)),
            query_seconds=self.tracker.seconds,
        )
        return Verdict(match, merit(track))
