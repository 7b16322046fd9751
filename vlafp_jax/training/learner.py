"""What the loop trains: a model with its loss. Baselines bring their own."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import jax

from vlafp_jax.model.encoder import Encoder
from vlafp_jax.model.packing import PackedRows
from vlafp_jax.model.weights import Weights
from vlafp_jax.training.batches import Batch
from vlafp_jax.training.config import TrainConfig
from vlafp_jax.training.loss import supcon_loss

Params = Any


class Learner(Protocol):
    def init(self, key: jax.Array, batch: Batch) -> Params: ...

    def embed(self, params: Params, rows: PackedRows) -> jax.Array:
        """Unit vectors, [rows, slots, dimension]."""

    def loss(self, params: Params, batch: Batch, key: jax.Array) -> jax.Array: ...

    def save(self, params: Params, workdir: Path) -> Path:
        """Write the trained model, and say where."""


@dataclass(frozen=True)
class VlafpLearner:
    config: TrainConfig

    @property
    def _encoder(self) -> Encoder:
        precision = self.config.optimisation.precision
        if precision == "auto":
            precision = "float32" if jax.default_backend() == "cpu" else "bfloat16"
        return Encoder(self.config.architecture, self.config.front_end, precision)

    def init(self, key: jax.Array, batch: Batch) -> Params:
        return self._encoder.init(key, batch.rows.mel[:1], batch.rows.members[:1])["params"]

    def embed(self, params: Params, rows: PackedRows) -> jax.Array:
        return jax.numpy.asarray(self._encoder.apply({"params": params}, *rows))

    def loss(self, params: Params, batch: Batch, key: jax.Array) -> jax.Array:
        labels = jax.numpy.ravel(batch.labels)
        fingerprints = self.embed(params, batch.rows).reshape(len(labels), -1)
        return supcon_loss(fingerprints, labels, self.config.optimisation.temperature)

    def weights(self, params: Params) -> Weights:
        config = self.config
        return Weights(
            config.front_end, config.segmentation, config.architecture, jax.device_get(params)
        )

    def save(self, params: Params, workdir: Path) -> Path:
        path = workdir / "weights.npz"
        self.weights(params).save(path)
        return path
