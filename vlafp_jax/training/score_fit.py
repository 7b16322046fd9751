"""Fits the score to trials: a small network ranks passages, and the false ones' tails place it."""

import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from vlafp_jax.matching.evidence import Evidence
from vlafp_jax.matching.scoring import Calibration
from vlafp_jax.training.ranking import mean_of, rank, scaling
from vlafp_jax.training.trials import Trial

_log = logging.getLogger(__name__)
# These hold for each network alone; their mean, which is the score, errs less.
FALSE_PER_CLIP = 0.004
_FALSE_PASSAGES_PER_HOUR, _FALSE_WHOLES_PER_HOUR = 0.1, 0.003
_TAIL = 12
_FOLDS = 4
_RETUNED_COST = 1.0  # with peaks, which seldom agree by chance
_ENDING_COST = 4.0
# Few clips are remixes from end to end, whereas a day on air holds many quotations.
_REMIX_BIAS, _PART_COST = 1.0, 2.5
_LEAST_EXAMPLES, _LEAST_FAMILIES = 1000, 3  # with fewer, the starting network does better
# Tries cost something, even where the trials were too few to show it. Beyond the upper limits, a
# rule without peaks would log few short passages, and still not tell a quotation.
_TRIES_COSTS, _WHOLE_TRIES_COSTS = (0.2, 1.5), (0.5, 0.7)

Trials = Sequence[Sequence[Trial]]  # a list for each family


class Fitted(NamedTuple):
    rule: Calibration
    held_out: list[Calibration]  # for each family: the same costs, with a network that never saw it


def fit_score(start: Calibration, trials: Trials) -> Fitted:
    """One rule for references without a sketch, and within it one for those that have one."""
    start = replace(start, ending_cost=_ENDING_COST)
    plain = _fit(replace(start, sketched=None), _sifted(trials, _without_peaks))
    checked = _sifted(trials, _with_peaks)
    if not (start.sketched or _are_enough(checked)):
        return plain
    first = start.sketched or plain.rule
    sketched = _fit(
        replace(
            first,
            retuned_cost=_RETUNED_COST,
            ending_cost=_ENDING_COST,
            remix_bias=_REMIX_BIAS,
            part_cost=_PART_COST,
        ),
        checked,
    )
    return Fitted(
        replace(plain.rule, sketched=sketched.rule),
        [replace(a, sketched=b) for a, b in zip(plain.held_out, sketched.held_out, strict=True)],
    )


def _sifted(trials: Trials, sift: Callable[[Trial, list[Evidence]], list[Evidence]]) -> Trials:
    return [[t._replace(true=sift(t, t.true), false=sift(t, t.false)) for t in f] for f in trials]


def _without_peaks(trial: Trial, found: list[Evidence]) -> list[Evidence]:
    """Nothing else tells a remix from its reference."""
    return [] if trial.is_remix else [each._replace(peaks=None) for each in found]


def _with_peaks(_: Trial, found: list[Evidence]) -> list[Evidence]:
    return [each for each in found if each.peaks is not None]


def _are_enough(trials: Trials) -> bool:
    every = [trial for family in trials for trial in family]
    counts = (sum(len(getattr(trial, side)) for trial in every) for side in ("true", "false"))
    return min(counts) >= _LEAST_EXAMPLES and len(trials) >= _LEAST_FAMILIES


def _fit(start: Calibration, trials: Trials) -> Fitted:
    """The mean of several networks, each fitted without some of the families."""
    ranking, by_fold = start, [start]
    if _are_enough(trials):
        empty, folds = scaling([t for family in trials for t in family]), min(_FOLDS, len(trials))
        by_fold = [
            rank(start, [t for i, f in enumerate(trials) if i % folds != k for t in f], empty, k)
            for k in range(folds)
        ]
        ranking = mean_of(by_fold)
    held_out = [by_fold[number % len(by_fold)] for number in range(len(trials))]
    placed = _place(ranking, held_out, trials)
    return Fitted(placed, [_with_costs(each, placed) for each in held_out])


def _place(ranking: Calibration, held_out: Sequence[Calibration], trials: Trials) -> Calibration:
    """Set the bias by the false clips, and the costs of more tries by the false airings."""
    absent = [
        (trial, [_unplaced(own, each) for each in trial.false])
        for own, family in zip(held_out, trials, strict=True)
        for trial in family
        if trial.is_absent and not (trial.is_remix or trial.is_sought)
    ]
    clips = [trial for trial, _ in absent if not trial.is_stream]
    hours = sum(trial.seconds for trial, _ in absent if trial.is_stream) / 3600
    if sum(bool(trial.false) for trial in clips) < _TAIL or not hours:
        _log.warning("scores keep their default scale: too few false matches to fit one")
        return ranking
    placed = replace(ranking, bias=0.0)

    def excess(allowed: float, counts: Callable[[Trial, Evidence], bool]) -> float:
        """How far above the threshold lies the level that only so many false matches pass."""
        worst = [
            max(
                (
                    score + placed.bias - _tries(placed, each)
                    for score, each in zip(scores, trial.false, strict=True)
                    if counts(trial, each)
                ),
                default=-math.inf,
            )
            for trial, scores in absent
        ]
        return level_passed_by(np.array(worst), allowed)

    for _ in range(6):  # each moves the others a little
        bias = placed.bias - excess(FALSE_PER_CLIP * len(clips), lambda t, _: not t.is_stream)
        placed = replace(placed, bias=bias)
        passages = excess(
            _FALSE_PASSAGES_PER_HOUR * hours, lambda t, e: t.is_stream and not e.has_one_place
        )
        wholes = excess(
            _FALSE_WHOLES_PER_HOUR * hours, lambda t, e: t.is_stream and e.has_one_place
        )
        cost = float(np.clip(placed.tries_cost + passages / 4, *_TRIES_COSTS))
        whole_cost = float(np.clip(placed.whole_tries_cost + wholes / 5, *_WHOLE_TRIES_COSTS))
        placed = replace(placed, tries_cost=cost, whole_tries_cost=whole_cost)
    return placed


def _unplaced(rule: Calibration, evidence: Evidence) -> float:
    """The odds against chance that the network gives. What it calls a remix never passes."""
    odds = rule.odds(evidence)
    return odds.chance - rule.bias + _tries(rule, evidence) if odds.remix >= 0 else -math.inf


def _tries(rule: Calibration, evidence: Evidence) -> float:
    """The part of the doubt that placing changes, and with it the parts that no network does."""
    return rule.doubt(evidence._replace(rivals=None))


def level_passed_by(values: np.ndarray, count: float) -> float:
    """The log odds that `count` of these values would pass, by their highest few.

    Well-fitted odds are wrong e times less often for each unit, so the tail's slope is known.
    """
    tail = np.sort(values[np.isfinite(values)])[::-1][: max(_TAIL, round(2 * count))]
    if not len(tail):
        return -math.inf
    return float(np.median(tail + np.log(np.arange(0.5, len(tail)) / count)))


def _with_costs(ranking: Calibration, placed: Calibration) -> Calibration:
    return replace(placed, network=ranking.network, rivalry_cost=ranking.rivalry_cost)
