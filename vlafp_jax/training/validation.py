"""The hit rate on held-out audio."""

import jax
import numpy as np

from vlafp_jax.training.batches import BatchMaker
from vlafp_jax.training.config import TrainConfig
from vlafp_jax.training.learner import Learner, Params
from vlafp_jax.training.sources import Source


class Validator:
    """How often a distorted segment's nearest anchor, among all the held-out ones, is its own."""

    def __init__(self, config: TrainConfig, source: Source, learner: Learner) -> None:
        maker = BatchMaker(config, source)
        self._anchors_per_batch = config.batching.anchors
        count = max(1, round(config.validation_anchors / self._anchors_per_batch))
        self._batches = [maker.batch(number) for number in range(count)]
        self._embed = jax.jit(learner.embed)

    def hit_rate(self, params: Params) -> float:
        params = jax.device_get(params)
        parts = []
        for number, batch in enumerate(self._batches):
            used = batch.labels >= 0
            labels = batch.labels[used] + number * self._anchors_per_batch
            vectors = np.asarray(self._embed(params, batch.rows))[used]
            parts.append((vectors, labels, batch.is_anchor[used]))
        vectors, labels, is_anchor = map(np.concatenate, zip(*parts, strict=True))
        nearest = (vectors[~is_anchor] @ vectors[is_anchor].T).argmax(axis=1)
        return float(np.mean(labels[is_anchor][nearest] == labels[~is_anchor]))
