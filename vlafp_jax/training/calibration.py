"""Fits the matcher's score to a set of weights, on validation audio."""

import dataclasses
import logging
import math
from collections.abc import Sequence

import numpy as np
import scipy.optimize
import scipy.special
from tqdm import tqdm

from vlafp_jax.fingerprinter import Fingerprinter
from vlafp_jax.matching.scoring import STREAM_SECONDS, Calibration, Features
from vlafp_jax.model.weights import Weights
from vlafp_jax.records import Fingerprints
from vlafp_jax.training.sources import Source
from vlafp_jax.training.trials import Trial, TrialBench

_log = logging.getLogger(__name__)
_CHANCE_QUANTILE = 0.98
_CLIP_SECONDS = (1, 1, 1.5, 2, 3, 3, 5, 10)
_CLIPS_PER_STREAM = 10
_CLIPS_PER_STEADY_SOUND = 10
# Half of the promised 0.5% of clips and one in five hours: new audio differs from validation's.
_FALSE_PER_CLIP = 0.0025
_FALSE_PER_HOUR = 0.1
_TAIL_SHARE = 0.03
_LEAST_EXAMPLES = 20


def calibrate(weights: Weights, source: Source, *, clips: int, seed: int = 0) -> Weights:
    """The same weights, scoring so that 0.5 admits few false matches, in clips and in streams."""
    bench = TrialBench(Fingerprinter(weights), source)
    references = [each for each in bench.references if len(each)]
    if len(references) < 2:
        _log.warning("scores are not calibrated: that takes two validation recordings or more")
        return weights
    rng = np.random.default_rng(seed)
    bench.calibration = _measure(bench.calibration, references, rng)
    short, long = [], []
    for number in tqdm(range(clips), "Calibrating", leave=False, disable=None):
        seconds = _CLIP_SECONDS[number % len(_CLIP_SECONDS)]
        short.append(bench.clip(seconds, rng))
        if number % _CLIPS_PER_STEADY_SOUND == 0:
            short.append(bench.steady_sound(seconds, rng))
        if number % _CLIPS_PER_STREAM == 0:
            long.append(bench.stream(STREAM_SECONDS, rng))
    return dataclasses.replace(
        weights, calibration=dataclasses.asdict(fit_score(bench.calibration, short, long))
    )


def fit_score(start: Calibration, clips: Sequence[Trial], streams: Sequence[Trial]) -> Calibration:
    """Logistic regression ranks alignments; the tails of the false ones place the threshold."""
    true = [features for trial in clips for features in trial.true]
    false = [features for trial in (*clips, *streams) for features in trial.false]
    if min(len(true), len(false)) < _LEAST_EXAMPLES:
        _log.warning("scores keep their default scale: too few validation examples to fit one")
        return start
    ranking = _logistic_fit(np.array(true)[:, :-1], np.array(false)[:, :-1])

    def worst(trials: Sequence[Trial], slack_cost: float) -> np.ndarray:
        coefficients = [*ranking, -slack_cost]
        return np.array([_highest(trial.false, coefficients) for trial in trials])

    stream_hours = np.mean([trial.seconds for trial in streams]) / 3600
    stream_bar = tail_quantile(worst(streams, 0), float(_FALSE_PER_HOUR * stream_hours))
    slack_cost = 1.0
    for _ in range(5):  # each depends on the other, but only weakly
        clip_bar = tail_quantile(worst(clips, slack_cost), _FALSE_PER_CLIP)
        slack_cost = max(0.0, (stream_bar - clip_bar) / math.log(STREAM_SECONDS))
    return dataclasses.replace(start, coefficients=(*ranking, -slack_cost), bias=-clip_bar)


def tail_quantile(values: np.ndarray, share: float) -> float:
    """The level that `share` of such values exceed, taking their upper tail as exponential."""
    count = min(max(round(_TAIL_SHARE * len(values)), _LEAST_EXAMPLES), len(values))
    tail = np.sort(values[np.isfinite(values)])[-count:]
    if len(tail) < 2:
        return -math.inf
    scale = float(np.mean(tail[1:] - tail[0]))
    return float(tail[0]) + scale * math.log(len(tail) / len(values) / share)


def _highest(alignments: Sequence[Features], coefficients: Sequence[float]) -> float:
    return max((float(np.dot(each, coefficients)) for each in alignments), default=-math.inf)


def _measure(
    start: Calibration, references: Sequence[Fingerprints], rng: np.random.Generator
) -> Calibration:
    """The usual segment length, and the similarity that different recordings seldom exceed."""
    vectors = np.concatenate([each.vectors for each in references])
    owners = np.repeat(np.arange(len(references)), [len(each) for each in references])
    left, right = rng.integers(len(vectors), size=(2, 1000))
    similarities = (vectors[left] @ vectors[right].T)[owners[left, None] != owners[right]]
    lengths = np.concatenate([each.ends - each.starts for each in references])
    return dataclasses.replace(
        start,
        window_seconds=round(float(np.median(lengths)), 3),
        chance=float(np.quantile(similarities, _CHANCE_QUANTILE)),
        segments=len(vectors),
    )


def _logistic_fit(true: np.ndarray, false: np.ndarray) -> list[float]:
    """Signs are fixed, so that more or closer segments never lower a score."""
    examples = np.concatenate([true, false])
    design = np.column_stack([examples, np.ones(len(examples))])
    signs = np.repeat([1.0, -1.0], [len(true), len(false)])

    def cost(coefficients: np.ndarray) -> tuple[float, np.ndarray]:
        margins = signs * (design @ coefficients)
        ridge = 0.01 * coefficients
        gradient = ridge - design.T @ (signs * scipy.special.expit(-margins))
        return np.logaddexp(0, -margins).sum() + ridge @ coefficients / 2, gradient

    bounds = [(None, 0) if name == "log_repetition" else (0, None) for name in Features._fields]
    fit = scipy.optimize.minimize(
        cost, np.zeros(design.shape[1]), jac=True, bounds=[*bounds[:-1], (None, None)]
    )
    return list(fit.x[:-1].tolist())
