"""The hit rate on held-out audio."""

import jax
import jax.numpy as jnp
import numpy as np

from vlafp_jax.training.config import TrainConfig
from vlafp_jax.training.learner import Learner, Params, batches_for
from vlafp_jax.training.sources import Source
from vlafp_jax.training.step import split_over_devices


class Validator:
    """How often a distorted segment's nearest anchor, among all the held-out ones, is its own.

    Its batches stay on the device, and only the rate comes back.
    """

    def __init__(self, config: TrainConfig, source: Source, learner: Learner) -> None:
        maker = batches_for(learner, config, source, validating=True)
        count = max(1, round(config.validation_anchors / config.batching.anchors))
        batches = [maker.batch(number) for number in range(count)]
        self._rows = [split_over_devices(batch.rows) for batch in batches]
        labels = np.stack([batch.labels.ravel() for batch in batches])
        is_anchor = np.ravel([batch.is_anchor for batch in batches])
        self._anchors = np.flatnonzero(is_anchor)
        self._positives = np.flatnonzero((labels.ravel() >= 0) & ~is_anchor)
        self._labels = np.ravel(labels + (labels.max() + 1) * np.arange(count)[:, None])
        self._embed = jax.jit(learner.embed)

    def hit_rate(self, params: Params) -> float:
        parts = [self._embed(params, rows) for rows in self._rows]
        return float(_hit_rate(parts, self._labels, self._anchors, self._positives))


@jax.jit
def _hit_rate(
    parts: list[jax.Array], labels: jax.Array, anchors: jax.Array, positives: jax.Array
) -> jax.Array:
    vectors = jnp.concatenate(parts).reshape(len(labels), -1)
    nearest = (vectors[positives] @ vectors[anchors].T).argmax(axis=1)
    return jnp.mean(labels[anchors][nearest] == labels[positives])
