"""AMG (Su et al. 2024): a transformer that merges a frozen NAFP's vectors, with the PAM loss.

Axes: n views, w first-stage windows, d width.
"""

from dataclasses import dataclass, field
from pathlib import Path

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
import optax

from benchmarks.paper.baselines import nafp
from benchmarks.paper.baselines.method import Method
from benchmarks.paper.baselines.trained import (
    FRONT_END,
    count_parameters,
    require_fixed_windows,
    save_params,
)
from vlafp_jax.errors import ConfigError
from vlafp_jax.model.ops import unit_length
from vlafp_jax.model.packing import PackedRows
from vlafp_jax.training.batches import Batch
from vlafp_jax.training.config import TrainConfig
from vlafp_jax.training.learner import Params

_SCALE, _MARGIN, _OVERLAP_MARGIN, _ALIGNMENT_WEIGHT = 32.0, 0.2, 0.2, 10.0
_WINDOWS_AT_ONCE = 32  # NAFP's first layer holds 2 MB for each
_MERGED_AT_ONCE = 32


class Amg(nn.Module):
    """First-stage vectors [n, w, 128], of which `present` count, to one unit vector [n, 128]."""

    layers: int = 10
    width: int = 256
    heads: int = 8
    dimension: int = 128
    dropout: float = 0.1

    @nn.compact
    def __call__(self, vectors: jax.Array, present: jax.Array, *, training: bool) -> jax.Array:
        drop = nn.Dropout(self.dropout, deterministic=not training)
        x = nn.Dense(self.width)(vectors)
        for _ in range(self.layers):
            attention = nn.MultiHeadDotProductAttention(
                self.heads, dropout_rate=self.dropout, deterministic=not training
            )
            x = nn.LayerNorm(epsilon=1e-5)(x + drop(attention(x, mask=present[:, None, None, :])))
            hidden = drop(nn.relu(nn.Dense(self.width)(x)))
            x = nn.LayerNorm(epsilon=1e-5)(x + drop(nn.Dense(self.width)(hidden)))
        return unit_length(nn.Dense(self.dimension)(x.mean(axis=1, where=present[..., None])))


def pam_loss(
    vectors: jax.Array,
    proxies: jax.Array,
    classes: jax.Array,
    overlaps: jax.Array,
    is_anchor: jax.Array,
) -> jax.Array:
    """An angular margin softmax for the crops, and a pull between each anchor and its proxy.

    A crop that holds more of its anchor must win by more. Rows of class -1 take no part.
    """
    cosines = vectors @ unit_length(proxies).T
    is_own = jax.nn.one_hot(classes, len(proxies), dtype=bool)
    own = cosines.sum(axis=1, where=is_own)
    angles = jnp.arccos(jnp.clip(own, -1 + 1e-6, 1 - 1e-6)) + _MARGIN + _OVERLAP_MARGIN * overlaps
    logits = _SCALE * jnp.where(is_own, jnp.cos(jnp.minimum(angles, jnp.pi))[:, None], cosines)
    entropies = optax.softmax_cross_entropy(logits, is_own.astype(logits.dtype))
    is_crop = (classes >= 0) & ~is_anchor
    return entropies.mean(where=is_crop) + _ALIGNMENT_WEIGHT * (1 - own).mean(where=is_anchor)


def random_crops(key: jax.Array, is_anchor: jax.Array, windows: int) -> jax.Array:
    """[n, w]: all of an anchor's windows, and a run of one or more of any other view's."""
    length_key, start_key = jax.random.split(key)
    lengths = jax.random.randint(length_key, is_anchor.shape, 1, windows + 1)
    lengths = jnp.where(is_anchor, windows, lengths)
    starts = jax.random.randint(start_key, is_anchor.shape, 0, windows - lengths + 1)
    offsets = jnp.arange(windows) - starts[:, None]
    return (offsets >= 0) & (offsets < lengths[:, None])


@dataclass(frozen=True)
class AmgLearner:
    """The first stage rides in the parameters, with no gradient, so one file holds both."""

    config: TrainConfig
    first_stage: Params
    recordings: int  # in the training audio: each has a proxy
    model: Amg = field(default_factory=Amg)
    first_model: nafp.Nafp = field(default_factory=nafp.Nafp)

    def __post_init__(self) -> None:
        require_fixed_windows(self.config, "amg")
        config = self.config
        if config.optimisation.weight_decay:
            raise ConfigError("weight decay would move the frozen first stage; set it to 0")
        if config.segmentation.window_seconds < 1:
            raise ConfigError("amg needs windows of 1 s or more; start from configs/amg.py")

    def init(self, key: jax.Array, batch: Batch) -> Params:
        model_key, proxy_key = jax.random.split(key)
        vectors = jnp.zeros((1, 1, self.first_model.dimension))
        second = self.model.init(model_key, vectors, jnp.ones((1, 1), bool), training=False)
        proxies = unit_length(jax.random.normal(proxy_key, (self.recordings, self.model.dimension)))
        return {"first": self.first_stage, "second": second["params"], "proxies": proxies}

    def embed(self, params: Params, rows: PackedRows) -> jax.Array:
        vectors = self._first_stage(params, jnp.asarray(rows.mel))
        return _merge_all(params, vectors, self.model)[:, None]

    def loss(self, params: Params, batch: Batch, key: jax.Array) -> jax.Array:
        crop_key, dropout_key = jax.random.split(key)
        vectors = self._first_stage(params, jnp.asarray(batch.rows.mel))
        is_anchor, classes = jnp.ravel(batch.is_anchor), jnp.ravel(batch.recordings)
        present = random_crops(crop_key, is_anchor, vectors.shape[1])
        merged = self.model.apply(
            {"params": params["second"]}, vectors, present, training=True, rngs=dropout_key
        )
        overlaps = present.mean(axis=1)
        return pam_loss(jnp.asarray(merged), params["proxies"], classes, overlaps, is_anchor)

    def save(self, params: Params, workdir: Path) -> Path:
        return save_params({name: params[name] for name in ("first", "second")}, "amg", workdir)

    def _first_stage(self, params: Params, mel: jax.Array) -> jax.Array:
        """Each row's 1 s windows, half a second apart, through NAFP: [n, w, 128]."""
        length = FRONT_END.to_frames(1.0)
        count = round(2 * mel.shape[1] / length) - 1
        starts = np.linspace(0, mel.shape[1] - length, count).astype(int)
        windows = mel[:, starts[:, None] + np.arange(length)].reshape(-1, length, mel.shape[2])
        groups = -(-len(windows) // _WINDOWS_AT_ONCE)
        grouped = jnp.resize(windows, (groups, -(-len(windows) // groups), *windows.shape[1:]))
        frozen = jax.lax.stop_gradient(params["first"])
        vectors = jax.lax.map(lambda part: nafp.embed_mel(frozen, part, self.first_model), grouped)
        return jnp.concatenate(vectors)[: len(windows)].reshape(len(mel), count, -1)


def _merge_all(params: Params, vectors: jax.Array, model: Amg) -> jax.Array:
    present = jnp.ones(vectors.shape[:2], bool)
    return jnp.asarray(model.apply({"params": params["second"]}, vectors, present, training=False))


class AmgMethod(Method):
    """A 1 s window is a sequence of one first-stage vector. The count is the second stage's."""

    def __init__(self, params: Params, first_stage: Method) -> None:
        self._first_stage, self._params = first_stage, jax.device_put({"second": params["second"]})
        self._merge = jax.jit(lambda params, vectors: _merge_all(params, vectors[:, None], Amg()))
        self.parameters = count_parameters(params["second"])

    def embed(self, windows: np.ndarray) -> np.ndarray:
        vectors = self._first_stage.embed(windows)
        shape = -(-len(vectors) // _MERGED_AT_ONCE), _MERGED_AT_ONCE, vectors.shape[1]
        merged = [self._merge(self._params, part) for part in np.resize(vectors, shape)]
        return np.concatenate(merged)[: len(vectors)]


def as_method(params: Params) -> Method:
    return AmgMethod(params, nafp.as_method(params["first"]))
