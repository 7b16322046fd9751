"""From ended alignments to scored passages."""

import math
from collections.abc import Sequence
from dataclasses import replace

from vlafp_jax.fingerprinter import SHORT_REFERENCE_SECONDS
from vlafp_jax.matching.align import FEW_SEGMENTS, Alignment
from vlafp_jax.matching.evidence import Evidence, measure, significance
from vlafp_jax.matching.passage import Passage
from vlafp_jax.matching.query import Query
from vlafp_jax.matching.refine import as_found, refine
from vlafp_jax.matching.score import Score, probability
from vlafp_jax.model.weights import Weights
from vlafp_jax.records import Library


class Verifier:
    def __init__(self, weights: Weights, library: Library, query: Query) -> None:
        self._weights, self._library, self._query = weights, library, query
        self._score = Score.of(weights)
        self.query_seconds = math.inf  # until a clip has ended

    def passages(self, alignments: Sequence[Alignment]) -> list[Passage]:
        """Those that could not convince are left unrefined, with a score of 0."""
        return [
            self.verify(each)[0] if self.is_promising(each, alignments) else Passage.roughly(each)
            for each in alignments
        ]

    def kept_up(self, alignment: Alignment) -> Alignment:
        """With the score of what is about to be forgotten of an open alignment."""
        always, most = alignment.settings.history_seconds
        if alignment.end - max(alignment.start, alignment.scored_until) < max(
            always, most - always
        ):
            return alignment
        is_certain = alignment.score > 0.9995
        score = alignment.score if is_certain else self.verify(alignment)[0].score
        return replace(alignment, score=score, scored_until=alignment.end)

    def is_promising(self, alignment: Alignment, others: Sequence[Alignment] = ()) -> bool:
        settings = alignment.settings
        if alignment.evidence > settings.enough_evidence or alignment.score:
            return True
        # A clip's many weak lines are all outdone by its best few.
        better = sum(
            each.evidence > alignment.evidence
            and each.start <= alignment.end
            and alignment.start <= each.end
            for each in others
        )
        if better >= settings.most_alike // 2 and alignment.evidence < settings.strong:
            return False
        path, _, vectors = as_found(alignment, self._query)
        is_logo = len(alignment.reference) < FEW_SEGMENTS  # its windows hold other sound too
        least = settings.least_significance * (0.7 if is_logo else 1)
        return significance(vectors, alignment.reference.vectors[path.segments]) > least

    def verify(self, alignment: Alignment) -> tuple[Passage, Evidence]:
        refined, stretch = refine(alignment, self._query)
        cohort = self._weights.cohort_vectors
        evidence = measure(refined, stretch, self._query, cohort, self.query_seconds)
        score = probability(self._score.log_odds(evidence, self._library.segment_count))
        # Only a spot is refined throughout, and its first line may have drifted off its end.
        is_spot = alignment.reference.duration <= SHORT_REFERENCE_SECONDS
        even = (refined if is_spot else alignment).path
        rough = replace(Passage.roughly(refined), even=even, score=max(score, alignment.score))
        return rough.bounded(self._query.seconds), evidence
