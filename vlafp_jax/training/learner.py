"""What the loop trains: a model with its loss. Baselines bring their own."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import jax
import jax.numpy as jnp

from vlafp_jax.model.encoder import Encoder
from vlafp_jax.model.packing import PackedRows
from vlafp_jax.model.weights import Weights
from vlafp_jax.training.batches import Batch, Batches, BatchMaker
from vlafp_jax.training.config import TrainConfig
from vlafp_jax.training.loss import pair_loss, spread_loss, supcon_loss
from vlafp_jax.training.sources import Source, Sources
from vlafp_jax.training.warm_start import warm_start

Params = Any


class Learner(Protocol):
    """One that needs batches of its own also has a method `batches`, as AMG's does."""

    def init(self, key: jax.Array, batch: Batch) -> Params: ...

    def embed(self, params: Params, rows: PackedRows) -> jax.Array:
        """Unit vectors, [rows, slots, dimension]."""

    def loss(self, params: Params, batch: Batch, key: jax.Array) -> jax.Array: ...

    def save(self, params: Params, workdir: Path) -> Path:
        """Write the trained model, and say where."""


def batches_for(
    learner: Learner, config: TrainConfig, source: Source, *, validating: bool = False
) -> Batches:
    if own := getattr(learner, "batches", None):
        return own(source, row_multiple=jax.device_count(), validating=validating)
    return BatchMaker(config, source, row_multiple=jax.device_count())


def precision_of(config: TrainConfig) -> str:
    """What a step computes in. Parameters and the loss stay float32."""
    if config.optimisation.precision != "auto":
        return config.optimisation.precision
    return "float32" if jax.default_backend() == "cpu" else "bfloat16"


@dataclass(frozen=True)
class VlafpLearner:
    config: TrainConfig
    sources: Sources | None = None  # to calibrate the saved weights' scores on

    @property
    def _encoder(self) -> Encoder:
        return Encoder(self.config.architecture, self.config.front_end, precision_of(self.config))

    def init(self, key: jax.Array, batch: Batch) -> Params:
        params = jax.jit(self._random_parameters)(key, batch)
        return warm_start(params, self.config) if self.config.init_weights else params

    def _random_parameters(self, key: jax.Array, batch: Batch) -> Params:
        params = self._encoder.init(key, batch.rows.mel[:1], batch.rows.members[:1])["params"]
        if not self.config.optimisation.linear_start:
            return params
        # A linear map of the mean is already a good fingerprint, and random layers only blur it.
        for layer in params.values():
            for name in {"out", "down"} & set(layer):
                layer[name]["kernel"] *= 0.1
        size = self.config.architecture
        if size.pooled_terms:  # the spectrum reaches the means whole, and they do the mixing
            params["input"]["kernel"] = jnp.eye(*params["input"]["kernel"].shape)
        elif size.cross_attention:
            params["segment_init"]["kernel"] = jnp.tile(jnp.eye(size.width), size.heads)
        return params

    def embed(self, params: Params, rows: PackedRows) -> jax.Array:
        return jnp.asarray(self._encoder.apply({"params": params}, *rows))

    def loss(self, params: Params, batch: Batch, key: jax.Array) -> jax.Array:
        labels = jnp.ravel(batch.labels)
        fingerprints = self.embed(params, batch.rows).reshape(len(labels), -1)
        settings = self.config.optimisation
        loss = supcon_loss(fingerprints, labels, settings.temperature)
        if settings.pair_weight:
            loss += settings.pair_weight * pair_loss(
                fingerprints, labels, settings.temperature, settings.pair_boundary
            )
        if settings.spread_weight:
            loss += settings.spread_weight * spread_loss(fingerprints, jnp.ravel(batch.recordings))
        return loss

    def weights(self, params: Params) -> Weights:
        config = self.config
        return Weights(
            config.front_end, config.segmentation, config.architecture, jax.device_get(params)
        )

    def save(self, params: Params, workdir: Path) -> Path:
        path, weights = workdir / "weights.npz", self.weights(params)
        weights.save(path)
        if self.sources and self.config.calibration_clips:
            from vlafp_jax.training.calibration import calibrate  # it brings the whole matcher

            clips, seed = self.config.calibration_clips, self.config.seed
            calibrate(weights, self.sources, clips=clips, seed=seed).save(path)
        return path
