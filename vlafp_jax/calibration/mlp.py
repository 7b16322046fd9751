"""Trains one of the score's MLPs: true passages above false ones, by logistic regression."""

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax

from vlafp_jax.calibration.trials import Trial
from vlafp_jax.matching.peaks import MEASURES
from vlafp_jax.matching.score import Layers, forward

_UNITS, _PEAK_UNITS, _POOLED = 16, 24, 8
_STEPS, _BATCH, _SAMPLED_PEAKS = 2500, 128, 48
_FEATURE_NOISE = 0.1  # in standard deviations; so long a fit would otherwise learn its examples
_FALSE_WEIGHT = 5.0  # the decisions that matter lie far out in the false tail
_WITHHELD = 0.15  # share of examples without peaks, as catalogues of format 1 give
_OPTIMIZER = optax.adamw(optax.cosine_decay_schedule(7e-3, _STEPS), weight_decay=0.1)


def train_mlp(trials: Sequence[Trial], seed: int) -> Layers:
    rng = np.random.default_rng(seed)
    true, false = ([e for t in trials for e in getattr(t, side)] for side in ("true", "false"))
    examples = true + false
    # Without peaks a bed is just like its mix in noise, and would only teach it to doubt both.
    is_bed = [t.kind in ("bed", "remix") for t in trials for _ in t.false]
    withheld = _WITHHELD * ~np.array([False] * len(true) + is_bed)
    known = np.ma.masked_invalid([each.features for each in examples])
    scaling = {
        "means": known.mean(axis=0).filled(0).astype(np.float32),
        "deviations": known.std(axis=0).filled(1).astype(np.float32) + 1e-3,
    }
    features = known.filled(np.nan).astype(np.float32)
    signs = np.repeat(np.array([1, -1], np.float32), [len(true), len(false)])
    peaks = [np.zeros((1, MEASURES), np.float32) if e.peaks is None else e.peaks for e in examples]
    counts, table = np.array([*map(len, peaks)]), np.concatenate(peaks)
    firsts = np.cumsum(counts) - counts
    params = _initial(features.shape[1], rng)
    state = _OPTIMIZER.init(params)
    for rows in rng.integers(len(examples), size=(_STEPS, _BATCH)):
        places = (np.arange(_SAMPLED_PEAKS) + rng.random((_BATCH, _SAMPLED_PEAKS))) / _SAMPLED_PEAKS
        sampled = table[firsts[rows, None] + (places * counts[rows, None]).astype(np.int64)]
        has_peaks = (counts[rows, None] > 1) & (rng.random((_BATCH, 1)) >= withheld[rows, None])
        noise = rng.standard_normal((_BATCH, features.shape[1]), np.float32)
        noisy = features[rows] + _FEATURE_NOISE * scaling["deviations"] * noise
        noisy[:, -2:] = np.where(has_peaks, noisy[:, -2:], np.nan)  # these come from the sketch
        params, state = _step(params, state, scaling, (noisy, sampled, has_peaks), signs[rows])
    return scaling | {name: np.array(each) for name, each in params.items()}


def _initial(features: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
    def layer(inputs: int, outputs: int, size: float = 1.0) -> np.ndarray:
        kernel = rng.normal(0, size / np.sqrt(inputs), (inputs, outputs))
        return np.vstack([kernel, np.zeros(outputs)]).astype(np.float32)

    inputs = features + _POOLED + 1
    return {
        "peak_hidden": layer(MEASURES, _PEAK_UNITS),
        "peak_output": layer(_PEAK_UNITS, _POOLED),
        "hidden": layer(inputs, _UNITS, 0.5),
        "output": layer(_UNITS + inputs, 1, 0.3),
    }


@jax.jit
def _step(params: Any, state: Any, scaling: Any, inputs: Any, signs: Any) -> tuple[Any, Any]:
    def loss(params: Any) -> jax.Array:
        features, peaks, has_peaks = inputs
        odds = forward(params | scaling, features, peaks, has_peaks.astype(jnp.float32), jnp)
        return jnp.mean(jnp.where(signs > 0, 1, _FALSE_WEIGHT) * jax.nn.softplus(-signs * odds))

    updates, state = _OPTIMIZER.update(jax.grad(loss)(params), state, params)
    return optax.apply_updates(params, updates), state
