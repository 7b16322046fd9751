"""Fits the matcher's score to a set of weights, on validation audio."""

import logging
import math
from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import scipy.optimize
import scipy.special
from tqdm import tqdm

from vlafp_jax.fingerprinter import Fingerprinter
from vlafp_jax.matching.features import CLIP_SECONDS, STREAM_SECONDS
from vlafp_jax.matching.scoring import Calibration
from vlafp_jax.model.weights import Weights
from vlafp_jax.records import Fingerprints
from vlafp_jax.training.sources import Source, Sources
from vlafp_jax.training.trials import Trial, TrialBench

_log = logging.getLogger(__name__)
_CHANCE_QUANTILE = 0.98
_COHORT_SIZE, _COHORT_EXCERPT_SECONDS, _COHORT_FROM_EACH = 4096, 4, 2
_LEAST_COMMONNESS_QUANTILE = 0.1
_TRIAL_SECONDS = (1, 1, 1.5, 2, 3, 3, 5, 10)
_CLIPS_PER_STREAM = 13
_CLIPS_PER_STEADY_SOUND = 15
# Half of the promised 0.5% of clips and one in five hours: new audio differs from validation's.
_FALSE_PER_CLIP = 0.0025
_FALSE_PER_HOUR = 0.1
_TAIL_SHARE = 0.03
_LEAST_EXAMPLES = 20
# With their signs, so that more or closer segments can never lower a score.
_FITTED = {"significance": 1, "closeness": 1, "commonness": -1, "log_unheard": -1, "rivalry": -1}


def calibrate(weights: Weights, sources: Sources, *, clips: int, seed: int = 0) -> Weights:
    """The same weights, scoring so that 0.5 admits few false matches, in clips and in streams."""
    rng = np.random.default_rng(seed)
    cohort, cohort_folders = _cohort(Fingerprinter(weights), sources.training, rng)
    fitted = replace(weights, cohort=cohort)
    bench = TrialBench(Fingerprinter(fitted), sources, cohort_folders)
    references = [each for each in bench.references if len(each)]
    if len(references) < 2:
        _log.warning("scores are not calibrated: that takes two validation recordings or more")
        return weights
    bench.calibration = replace(
        _measure(bench.calibration, references, rng),
        segments=bench.segments,
        shared_commonness=True,
    )
    short, long = [], []
    for number in tqdm(range(clips), "Calibrating", leave=False, disable=None):
        seconds = _TRIAL_SECONDS[number % len(_TRIAL_SECONDS)]
        short.append(bench.clip(seconds, rng))
        if number % _CLIPS_PER_STEADY_SOUND == 0:
            short.append(bench.steady_sound(seconds, rng))
        if number % _CLIPS_PER_STREAM == 0:
            long.append(bench.stream(STREAM_SECONDS, rng))
    return replace(fitted, calibration=asdict(fit_score(bench.calibration, short, long)))


def fit_score(start: Calibration, clips: Sequence[Trial], streams: Sequence[Trial]) -> Calibration:
    """Logistic regression ranks alignments; the tails of the false ones place the threshold."""
    true = [features for trial in clips for features in trial.true]
    false = [features for trial in clips for features in trial.false]
    if min(len(true), len(false)) < _LEAST_EXAMPLES:
        _log.warning("scores keep their default scale: too few validation examples to fit one")
        return start
    least = float(np.quantile([each.commonness for each in true], _LEAST_COMMONNESS_QUANTILE))
    floored = [each._replace(commonness=max(each.commonness, least)) for each in true + false]
    examples = np.array([[getattr(each, name) for name in _FITTED] for each in floored])
    *ranking, rivalry = _logistic_fit(examples, np.arange(len(floored)) < len(true))
    unplaced = replace(
        start, coefficients=(*ranking, 0.0), rivalry_cost=-rivalry, bias=0.0, least_commonness=least
    )

    def bar(trials: Sequence[Trial], share: float) -> float:
        highest = [max(map(unplaced.log_odds, each.false), default=-math.inf) for each in trials]
        return tail_quantile(np.array(highest), share)

    clip_bar = bar(clips, _FALSE_PER_CLIP)
    stream_bar = bar(streams, _FALSE_PER_HOUR * np.mean([t.seconds for t in streams]).item() / 3600)
    exposure_cost = max(1.0, (stream_bar - clip_bar) / math.log(STREAM_SECONDS / CLIP_SECONDS))
    # Whole airings pay only in proportion to the tries; the references here are too long to air so.
    return replace(
        unplaced, coefficients=(*ranking, -1.0), passage_cost=exposure_cost - 1, bias=-clip_bar
    )


def tail_quantile(values: np.ndarray, share: float) -> float:
    """The level that `share` of such values exceed, taking their upper tail as exponential."""
    count = max(round(_TAIL_SHARE * len(values)), _LEAST_EXAMPLES)
    tail = np.sort(values[np.isfinite(values)])[-count:]
    if len(tail) < 2:
        return float(tail.max(initial=-math.inf))
    # From the median: a few "false" alignments are of audio that two recordings really share.
    scale = float(np.median(tail[1:] - tail[0])) / math.log(2)
    return float(tail[0]) + scale * math.log(len(tail) / len(values) / share)


def _cohort(
    fingerprinter: Fingerprinter, source: Source, rng: np.random.Generator
) -> tuple[np.ndarray, list[Path | None]]:
    """Fingerprints from all over the training audio, and the folder that each came from."""
    length = _COHORT_EXCERPT_SECONDS * fingerprinter.sample_rate
    count = math.ceil(source.seconds / _COHORT_EXCERPT_SECONDS)
    known = dict(enumerate(source.audio.folders))
    parts, folders = [], []
    for _ in range(min(count, _COHORT_SIZE // _COHORT_FROM_EACH)):
        samples, index = next(source.excerpts(length, rng))
        parts.append(fingerprinter.fingerprint(samples).vectors[::3][:_COHORT_FROM_EACH])
        folders += [known.get(index)] * len(parts[-1])
    vectors = np.concatenate(parts)
    scaled = 127 * vectors / np.abs(vectors).max(axis=1, keepdims=True)
    return np.rint(scaled).astype(np.int8), folders


def _measure(
    start: Calibration, references: Sequence[Fingerprints], rng: np.random.Generator
) -> Calibration:
    """The usual segment length, and the similarity that different recordings seldom exceed."""
    vectors = np.concatenate([each.vectors for each in references])
    owners = np.repeat(np.arange(len(references)), [len(each) for each in references])
    left, right = rng.integers(len(vectors), size=(2, 1000))
    similarities = (vectors[left] @ vectors[right].T)[owners[left, None] != owners[right]]
    lengths = np.concatenate([each.ends - each.starts for each in references])
    return replace(
        start,
        window_seconds=round(float(np.median(lengths)), 3),
        chance=float(np.quantile(similarities, _CHANCE_QUANTILE)),
    )


def _logistic_fit(examples: np.ndarray, is_true: np.ndarray) -> list[float]:
    design = np.column_stack([examples - examples.mean(axis=0), np.ones(len(examples))])
    signs = np.where(is_true, 1.0, -1.0)

    def cost(coefficients: np.ndarray) -> tuple[float, np.ndarray]:
        margins = signs * (design @ coefficients)
        ridge = 0.002 * coefficients  # keeps the fit finite when the classes separate
        gradient = ridge - design.T @ (signs * scipy.special.expit(-margins))
        return np.logaddexp(0, -margins).sum() + ridge @ coefficients / 2, gradient

    bounds = [*((0, None) if sign > 0 else (None, 0) for sign in _FITTED.values()), (None, None)]
    fit = scipy.optimize.minimize(cost, np.zeros(len(bounds)), jac=True, bounds=bounds)
    return list(fit.x[:-1].tolist())
