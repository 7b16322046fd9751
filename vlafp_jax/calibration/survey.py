"""What is measured of a set of weights before any trial: the cohort, and the level of chance."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from vlafp_jax.fingerprinter import Fingerprinter
from vlafp_jax.model.weights import Weights

_CHANCE_QUANTILE = 0.98
_COHORT_SIZE, _EXCERPT_SECONDS = 4096, 3.0


def survey(
    weights: Weights, families: Sequence[Sequence[np.ndarray]], rng: np.random.Generator
) -> Weights:
    """A family is one composer's or speaker's recordings. Each has an equal part of the cohort."""
    fingerprinter = Fingerprinter(weights)
    length = round(_EXCERPT_SECONDS * fingerprinter.sample_rate)
    vectors, lengths, owners = [], [], []
    for recordings in families:
        most = 2 * sum(map(len, recordings)) // length
        for _ in range(min(most, -(-_COHORT_SIZE // len(families)))):
            recording = recordings[int(rng.integers(len(recordings)))]
            start = rng.integers(max(1, len(recording) - length))
            part = fingerprinter.fingerprint(recording[start : start + length].astype(np.float32))
            if len(part):
                vectors.append(part.vectors[0])
                lengths.append(part.ends[0] - part.starts[0])
                owners.append(id(recording))
    sample, apart = np.array(vectors), np.not_equal.outer(owners[::4], owners)
    measured = {
        "window_seconds": round(float(np.median(lengths)), 3),
        "chance": float(np.quantile((sample[::4] @ sample.T)[apart], _CHANCE_QUANTILE)),
    }
    cohort = np.rint(127 * sample / np.abs(sample).max(axis=1, keepdims=True)).astype(np.int8)
    return replace(weights, cohort=cohort, calibration=measured)
