"""Fits the score to trials: a small network ranks passages, and the false ones' tails place it."""

import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import scipy.optimize
import scipy.special

from vlafp_jax.matching.evidence import Evidence
from vlafp_jax.matching.scoring import Calibration, Network, log_tries
from vlafp_jax.training.trials import Trial

_log = logging.getLogger(__name__)
# Half of the promised 0.5% of clips and one in ten hours: new audio differs from the trials'.
FALSE_PER_CLIP = 0.0025
_FALSE_PASSAGES_PER_HOUR, _FALSE_WHOLES_PER_HOUR = 0.04, 0.003
_TAIL, _TAIL_FROM_FAMILY = 12, 3
_LEAST_EXAMPLES, _LEAST_FAMILIES = 300, 3  # with fewer, the default network does better
_UNITS, _NETWORKS, _ITERATIONS = 8, 3, 150
_RIDGE, _OUTPUT_RIDGE = 8.0, 1.2
_FALSE_WEIGHT = 10.0  # the decisions that matter lie far out in their tail
_TRIES_COSTS = (0.7, 3.0)  # tries cost something, even where the trials were too few to show it

Judged = Sequence[tuple[Calibration, Sequence[Trial]]]


def fit_score(
    start: Calibration, trials: Sequence[Sequence[Trial]], judged: Judged | None = None
) -> Calibration:
    """`trials` has a list for each family; `judged` is their `held_out`, if that is at hand."""
    every = [trial for family in trials for trial in family]
    counts = (sum(len(getattr(trial, side)) for trial in every) for side in ("true", "false"))
    if min(counts) < _LEAST_EXAMPLES or len(trials) < _LEAST_FAMILIES:
        return place(start, [(start, family) for family in trials])
    return place(_rank(start, every, _NETWORKS), judged or held_out(start, trials))


def held_out(start: Calibration, trials: Sequence[Sequence[Trial]]) -> Judged:
    """Each family's trials, with a ranking fitted to all the other families."""
    return [
        (_rank(start, [t for other in trials if other is not family for t in other], 1), family)
        for family in trials
    ]


def place(ranking: Calibration, judged: Judged) -> Calibration:
    """Set the bias by the false clips, and the costs of more tries by the false airings."""
    absent = [trial for _, family in judged for trial in family if trial.is_absent]
    clips = [trial for trial in absent if not trial.is_stream]
    hours = sum(trial.seconds for trial in absent if trial.is_stream) / 3600
    if sum(bool(trial.false) for trial in clips) < _TAIL or not hours:
        _log.warning("scores keep their default scale: too few false matches to fit one")
        return ranking
    placed = replace(ranking, bias=0.0)

    def excess(allowed: float, counts: Callable[[Trial, Evidence], bool]) -> float:
        """How far above the threshold lies the level that only so many false matches pass."""
        highest = []
        for own, family in judged:
            score = with_costs(own, placed).log_odds
            worst = [
                max((score(e) for e in t.false if counts(t, e)), default=-math.inf) for t in family
            ]
            # One folder of variations on a piece must not set the threshold for all.
            highest += sorted(worst)[-max(_TAIL_FROM_FAMILY, 2 * _TAIL // len(judged)) :]
        return level_passed_by(np.array(highest), allowed)

    for _ in range(6):  # each moves the others a little
        bias = placed.bias - excess(FALSE_PER_CLIP * len(clips), lambda t, _: not t.is_stream)
        placed = replace(placed, bias=bias)
        passages = excess(
            _FALSE_PASSAGES_PER_HOUR * hours, lambda t, e: t.is_stream and not e.is_whole
        )
        wholes = excess(_FALSE_WHOLES_PER_HOUR * hours, lambda t, e: t.is_stream and e.is_whole)
        cost = float(np.clip(placed.tries_cost + passages / 4, *_TRIES_COSTS))
        whole_cost = float(np.clip(placed.whole_tries_cost + wholes / 5, _TRIES_COSTS[0], cost))
        placed = replace(placed, tries_cost=cost, whole_tries_cost=whole_cost)
    return placed


def level_passed_by(values: np.ndarray, count: float) -> float:
    """The log odds that `count` of these values would pass, by their highest few.

    Well-fitted odds are wrong e times less often for each unit, so the tail's slope is known.
    """
    tail = np.sort(values[np.isfinite(values)])[::-1][: max(_TAIL, round(2 * count))]
    if not len(tail):
        return -math.inf
    return float(np.median(tail + np.log(np.arange(0.5, len(tail)) / count)))


def with_costs(ranking: Calibration, placed: Calibration) -> Calibration:
    return replace(placed, network=ranking.network, rivalry_cost=ranking.rivalry_cost)


def _rank(start: Calibration, trials: Sequence[Trial], networks: int) -> Calibration:
    """The mean of several networks is one with all their units."""
    true = [each for trial in trials for each in trial.true]
    examples: list[Evidence] = true + [each for trial in trials for each in trial.false]
    features = np.array([each.features for each in examples])
    known = np.ma.masked_invalid(features)
    means, deviations = known.mean(axis=0).filled(0), known.std(axis=0).filled(1) + 1e-6
    scaling = Network(means.tolist(), deviations.tolist(), [], [])
    # What the rule charges for outside the network is fitted beside it, so as not to leak in.
    in_clip = [log_tries(each) * (each.unexplained_seconds < 60) for each in examples]
    beside = np.column_stack([[10 * start.rivalry(each) for each in examples], in_clip])
    is_true = np.arange(len(examples)) < len(true)
    fits = [_fit(scaling.standardised(features), beside, is_true, seed) for seed in range(networks)]
    hidden, units, linear = zip(*fits, strict=True)
    *direct, rivalry, _, intercept = np.mean(linear, axis=0)
    # A unit that is always on carries the intercept, so that held-out networks share one scale.
    always_on = np.append(np.zeros(features.shape[1]), 20.0)[:, None]
    network = replace(
        scaling,
        hidden=np.hstack([*hidden, always_on]).round(5).tolist(),
        output=np.r_[np.concatenate(units) / networks, intercept, direct].round(5).tolist(),
    )
    return replace(start, network=network, rivalry_cost=max(0.0, -10 * float(rivalry)))


def _fit(
    inputs: np.ndarray, beside: np.ndarray, is_true: np.ndarray, seed: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Weighted logistic regression: the hidden layer, its units' weights, and the linear terms."""
    ones = np.ones((len(inputs), 1))
    fed, linear = (
        np.hstack(each, dtype=np.float32) for each in ([inputs, ones], [inputs, beside, ones])
    )
    signs, weights = np.where(is_true, 1.0, -1.0), np.where(is_true, 1.0, _FALSE_WEIGHT)
    hidden_size = fed.shape[1] * _UNITS
    ridges = np.repeat([_RIDGE, _OUTPUT_RIDGE], [hidden_size, _UNITS + linear.shape[1]])

    def split(flat: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        hidden, output, direct = np.split(flat, [hidden_size, hidden_size + _UNITS])
        return hidden.reshape(-1, _UNITS), output, direct

    def cost(flat: np.ndarray) -> tuple[float, np.ndarray]:
        hidden, output, direct = split(flat.astype(np.float32))
        units = np.tanh(fed @ hidden)
        margins = signs * (units @ output + linear @ direct)
        slopes = (-weights * signs * scipy.special.expit(-margins)).astype(np.float32)
        through = fed.T @ (slopes[:, None] * output * (1 - units**2))
        gradient = np.concatenate([through.ravel(), slopes @ units, slopes @ linear])
        return weights @ np.logaddexp(0, -margins) + ridges @ flat**2 / 2, gradient + ridges * flat

    guess = np.random.default_rng(seed).normal(0, 0.3, len(ridges))
    options = {"maxiter": _ITERATIONS}
    return split(
        scipy.optimize.minimize(cost, guess, jac=True, method="L-BFGS-B", options=options).x
    )
