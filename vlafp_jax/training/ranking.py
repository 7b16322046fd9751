"""Fits the score's network: true passages above false ones, by weighted logistic regression."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
import scipy.linalg

from vlafp_jax.matching.evidence import Evidence
from vlafp_jax.matching.network import Network
from vlafp_jax.matching.peaks import MEASURES
from vlafp_jax.matching.scoring import Calibration, log_tries
from vlafp_jax.training.trials import Trial

_UNITS, _PEAK_UNITS, _POOLED = 16, 32, 8
_EPOCHS, _LEAST_STEPS, _BATCH, _SAMPLED_PEAKS = 35, 1000, 128, 32
_FEATURE_NOISE = 0.1  # in standard deviations; so long a fit would otherwise learn its examples
_OPTIMIZER = optax.adamw(7e-3, weight_decay=0.02)
# The decisions that matter lie far out in the false tail.
_FALSE_WEIGHT, _SOUGHT_WEIGHT, _REMIX_WEIGHT = 10.0, 2.0, 3.0
_USUAL_SECONDS = 4.0
_EASY_SHARE, _EASY_LOG_ODDS = 0.2, 9.0  # how often examples that are plain anyway are drawn
# Inputs and outputs are larger than a fresh network's, which would learn that slowly.
_RIVALRY_GAIN, _POOLED_GAIN, _OUTPUT_GAIN = 30, 3, 2

Params = dict[str, Any]


class _Batch(NamedTuple):
    features: np.ndarray
    beside: np.ndarray  # what the rule charges for outside the network, so that it cannot leak in
    signs: np.ndarray
    weights: np.ndarray  # [examples, 2]: for the odds against chance, and against a remix


def scaling(trials: Sequence[Trial]) -> Network:
    """An empty network for these trials' features. Those that share one can be averaged."""
    known = np.ma.masked_invalid([e.features for t in trials for e in t.true + t.false])
    means, deviations = known.mean(axis=0).filled(0), known.std(axis=0).filled(1) + 1e-6
    return Network(means.tolist(), deviations.tolist(), [], [])


def rank(start: Calibration, trials: Sequence[Trial], empty: Network, seed: int) -> Calibration:
    """It reads the peaks if the trials have them."""
    rng = np.random.default_rng(seed)
    pairs = [(each, trial) for trial in trials for each in trial.true + trial.false]
    examples = _examples(start, pairs, empty)
    margins = examples.signs * [start.log_odds(each) for each, _ in pairs]
    often = np.where(margins > _EASY_LOG_ODDS, _EASY_SHARE, 1).astype(np.float32)
    examples = examples._replace(weights=examples.weights / often[:, None])
    peaks = [each.peaks for each, _ in pairs if each.peaks is not None]
    counts = np.array([*map(len, peaks)])
    firsts, table = np.cumsum(counts) - counts, np.concatenate(peaks) if peaks else None
    params = _initial(len(empty.means), rng, with_peaks=bool(peaks))
    state, sampled = _OPTIMIZER.init(params), None
    steps = max(_LEAST_STEPS, _EPOCHS * len(pairs) // _BATCH)
    drawn = rng.choice(len(pairs), (steps, _BATCH), p=often / often.sum(dtype=float))
    for rows, pace in zip(drawn, np.cos(np.linspace(0, np.pi / 2, steps)) ** 2, strict=True):
        if table is not None:
            places = np.arange(_SAMPLED_PEAKS) + rng.random((_BATCH, _SAMPLED_PEAKS))
            chosen = firsts[rows, None] + places * counts[rows, None] / _SAMPLED_PEAKS
            sampled = table[chosen.astype(np.int64)]
        batch = _Batch(*(each[rows] for each in examples))
        noise = _FEATURE_NOISE * rng.standard_normal(batch.features.shape, np.float32)
        batch = batch._replace(features=batch.features + noise)
        params, state = _step(params, state, batch, sampled, pace)
    fitted = {name: np.array(each, float) for name, each in params.items()}
    return _as_rule(start, empty, fitted, tells_remixes=any(t.is_remix for _, t in pairs))


def mean_of(rules: Sequence[Calibration]) -> Calibration:
    """The mean of several networks is one with all their units."""
    networks, count = [each.network for each in rules], len(rules[0].network.means)
    hidden = [np.array(each.hidden) for each in networks]

    def mean_output(outputs: list[list[float]]) -> Any:
        ends = [hidden[0].shape[1], hidden[0].shape[1] + count]
        units, direct, pooled = np.split(np.array(outputs) / len(rules), ends, axis=1)
        return _listed(np.r_[units.ravel(), direct.sum(axis=0), pooled.ravel()])

    remix_outputs = [each.remix_output for each in networks]
    joined = replace(
        networks[0],
        hidden=_listed(_side_by_side(hidden, shared_rows=count)),
        output=mean_output([each.output for each in networks]),
        remix_output=mean_output(remix_outputs) if all(remix_outputs) else [],
    )
    if joined.peak_hidden:
        joined = replace(
            joined,
            peak_hidden=_listed(np.hstack([each.peak_hidden for each in networks])),
            peak_output=_listed(_side_by_side([np.array(each.peak_output) for each in networks])),
        )
    rivalry_cost = float(np.mean([each.rivalry_cost for each in rules]))
    return replace(rules[0], network=joined, rivalry_cost=rivalry_cost)


def _side_by_side(layers: Sequence[np.ndarray], shared_rows: int = 0) -> np.ndarray:
    """Each reads the shared inputs and then its own; the last row is the bias."""
    own = scipy.linalg.block_diag(*(each[shared_rows:-1] for each in layers))
    whole = np.hstack(layers)
    return np.vstack([whole[:shared_rows], own.reshape(-1, whole.shape[1]), whole[-1:]])


def _listed(values: np.ndarray) -> Any:
    return values.round(4).tolist()


def _examples(
    start: Calibration, pairs: Sequence[tuple[Evidence, Trial]], empty: Network
) -> _Batch:
    features = empty.standardised(np.array([each.features for each, _ in pairs]))
    beside = [
        (_RIVALRY_GAIN * start.rivalry(e), log_tries(e) * (not t.is_stream)) for e, t in pairs
    ]
    signs = [-1 if trial.is_absent else 1 for _, trial in pairs]
    weights = [_weights(*pair) for pair in pairs]
    return _Batch(*(np.array(each, np.float32) for each in (features, beside, signs, weights)))


def _weights(evidence: Evidence, trial: Trial) -> tuple[float, float]:
    if not trial.is_absent:
        weight = max(1.0, evidence.seconds / _USUAL_SECONDS) ** 0.5  # long ones are worse to lose
        return weight, weight
    if trial.is_remix:
        return 0.0, _REMIX_WEIGHT
    return _SOUGHT_WEIGHT if trial.is_sought else _FALSE_WEIGHT, 0.0


def _initial(features: int, rng: np.random.Generator, *, with_peaks: bool) -> Params:
    def layer(inputs: int, outputs: int, size: float = 1.0) -> np.ndarray:
        kernel = rng.normal(0, size / np.sqrt(inputs), (inputs, outputs))
        return np.vstack([kernel, np.zeros(outputs)]).astype(np.float32)

    inputs = features + _POOLED * with_peaks
    params = {"hidden": layer(inputs, _UNITS, 0.5), "output": layer(_UNITS + inputs, 2, 0.3)}
    params["beside"] = np.zeros(2, np.float32)
    if with_peaks:
        params["peak_hidden"] = layer(MEASURES, _PEAK_UNITS)
        params["peak_output"] = layer(_PEAK_UNITS, _POOLED)
    return params


@jax.jit
def _step(
    params: Params, state: Any, batch: _Batch, peaks: np.ndarray | None, pace: float
) -> tuple[Params, Any]:
    def loss(params: Params) -> jax.Array:
        def through(name: str, inputs: Any) -> jax.Array:
            return inputs @ params[name][:-1] + params[name][-1]

        inputs: Any = batch.features
        if peaks is not None:
            each = jnp.tanh(through("peak_output", jax.nn.relu(through("peak_hidden", peaks))))
            inputs = jnp.hstack([inputs, _POOLED_GAIN * each.mean(axis=1)])
        odds = through("output", jnp.hstack([jnp.tanh(through("hidden", inputs)), inputs]))
        odds = odds.at[:, 0].add(batch.beside @ params["beside"])
        margins = batch.signs[:, None] * _OUTPUT_GAIN * odds
        return jnp.sum(batch.weights * jax.nn.softplus(-margins)) / _BATCH

    updates, state = _OPTIMIZER.update(jax.grad(loss)(params), state, params)
    return optax.apply_updates(params, jax.tree.map(lambda each: pace * each, updates)), state


def _as_rule(
    start: Calibration, empty: Network, params: Params, *, tells_remixes: bool
) -> Calibration:
    hidden, count = params["hidden"], len(empty.means)
    hidden[count:-1] *= _POOLED_GAIN
    units, direct, pooled, intercept = np.split(
        _OUTPUT_GAIN * params["output"], [_UNITS, _UNITS + count, -1]
    )
    chance, remix = np.vstack([units, intercept, direct, _POOLED_GAIN * pooled]).T.tolist()
    # A unit that is always on carries the intercept, so that held-out networks share one scale.
    always_on = np.append(np.zeros(len(hidden) - 1), 20.0)[:, None]
    network = replace(
        empty,
        hidden=np.hstack([hidden, always_on]).tolist(),
        output=chance,
        remix_output=remix if tells_remixes else [],
        **{name: each.tolist() for name, each in params.items() if name.startswith("peak")},
    )
    rivalry_cost = -_RIVALRY_GAIN * _OUTPUT_GAIN * float(params["beside"][0])
    return replace(start, network=network, rivalry_cost=max(0.0, rivalry_cost))
