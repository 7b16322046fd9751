"""Fits the score to trials: MLPs rank the passages, and the false ones' tails place 0.5."""

import logging
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from vlafp_jax.calibration.mlp import train_mlp
from vlafp_jax.calibration.trials import Trial
from vlafp_jax.matching.score import Score

_log = logging.getLogger(__name__)
# These hold for each MLP alone, among relatives; their mean, which is the score, errs less.
FALSE_PER_CLIP, FALSE_PER_HOUR = 0.007, 0.5
_TAIL, _FOLDS = 12, 4
_LEAST_EXAMPLES = 2000  # of each sign; with fewer, the starting MLPs do better

Trials = Sequence[Sequence[Trial]]  # a list for each shelf


class Fitted(NamedTuple):
    score: Score
    held_out: list[Score]  # for each shelf: placed alike, with an MLP that never saw it


def fit_score(start: Score, trials: Trials) -> Fitted:
    every = [trial for shelf in trials for trial in shelf]
    counts = sum(len(each.true) for each in every), sum(len(each.false) for each in every)
    members, held_out = start.members, [start] * len(trials)
    if min(counts) >= _LEAST_EXAMPLES and len(trials) >= _FOLDS:
        members = [
            train_mlp([t for n, shelf in enumerate(trials) if n % _FOLDS != k for t in shelf], k)
            for k in range(_FOLDS)
        ]
        held_out = [Score([members[number % _FOLDS]]) for number in range(len(trials))]
    if (placing := _place(held_out, trials)) is None:
        _log.warning("scores keep their default scale: too few false matches to fit one")
        return Fitted(start, [start] * len(trials))
    return Fitted(Score(members, *placing), [Score(each.members, *placing) for each in held_out])


def _place(held_out: Sequence[Score], trials: Trials) -> tuple[float, float] | None:
    """The bias, by the false clips, and the cost of more tries, by the false rows."""
    clips, rows, count, hours = [], [], 0, 0.0
    for score, shelf in zip(held_out, trials, strict=True):
        unplaced = replace(score, bias=0.0, tries_cost=0.0)
        for trial in shelf:
            false = [(unplaced.log_odds(each), each.features.log_tries) for each in trial.false]
            if trial.kind == "absent clip":
                clips += [max(false)] if false else []
                count += 1
            elif trial.kind == "absent stream":
                rows += false
                hours += trial.seconds / 3600
    if min(len(clips), len(rows)) < _TAIL:
        return None
    (clip_odds, clip_tries), (row_odds, row_tries) = np.transpose(clips), np.transpose(rows)
    cost = 0.0
    for _ in range(8):  # each moves the other a little
        bias = -level_passed_by(clip_odds - cost * clip_tries, FALSE_PER_CLIP * count)
        excess = level_passed_by(row_odds + bias - cost * row_tries, FALSE_PER_HOUR * hours)
        cost += excess / float(row_tries.mean())
    return bias, cost


def level_passed_by(values: np.ndarray, count: float) -> float:
    """The log odds that `count` of these values would pass, by their highest few.

    Well-fitted odds are wrong e times less often for each unit, so the tail's slope is known.
    """
    tail = np.sort(values[np.isfinite(values)])[::-1][: max(_TAIL, round(2 * count))]
    if not len(tail):
        return -math.inf
    return float(np.median(tail + np.log(np.arange(0.5, len(tail)) / count)))
