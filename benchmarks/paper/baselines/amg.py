"""AMG (Su et al. 2024): a transformer that merges a frozen NAFP's vectors, with the PAM loss.

Axes: n views, w first-stage windows, d width.
"""

import hashlib
import math
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
import optax

from benchmarks.paper.baselines import nafp
from benchmarks.paper.baselines.amg_classes import ClassBatches, first_stage_vectors, window_count
from benchmarks.paper.baselines.batched import Batched, jax_device, window_mels
from benchmarks.paper.baselines.method import Method
from benchmarks.paper.baselines.trained import (
    FRONT_END,
    MelMethod,
    count_parameters,
    in_fixed_batches,
    require_fixed_windows,
    save_params,
)
from vlafp_jax.errors import ConfigError
from vlafp_jax.model.ops import unit_length
from vlafp_jax.model.packing import PackedRows
from vlafp_jax.training.batches import Batch
from vlafp_jax.training.config import TrainConfig
from vlafp_jax.training.learner import Params, precision_of
from vlafp_jax.training.sources import Source

_SCALE, _MARGIN, _OVERLAP_MARGIN, _ALIGNMENT_WEIGHT = 32.0, 0.2, 0.2, 10.0
_CROPS = 4096  # drawn once, so that making a batch needs no JAX
_VALIDATION_TIME_SHARE = 0.1


class Amg(nn.Module):
    """First-stage vectors [n, w, 128], of which `present` count, to one unit vector [n, 128]."""

    layers: int = 10
    width: int = 256
    heads: int = 8
    dimension: int = 128
    dropout: float = 0.1
    precision: str = "float32"

    @classmethod
    def holding(cls, params: Params) -> "Amg":
        """The model of the size that these parameters have."""
        layers = sum(name.startswith("MultiHead") for name in params)
        width, heads, _ = params["MultiHeadDotProductAttention_0"]["query"]["kernel"].shape
        return cls(layers, width, heads, len(params[f"Dense_{2 * layers + 1}"]["bias"]))

    @nn.compact
    def __call__(self, vectors: jax.Array, present: jax.Array, *, training: bool) -> jax.Array:
        drop = nn.Dropout(self.dropout, deterministic=not training)
        dense = partial(nn.Dense, self.width, dtype=self.precision)
        norm = partial(nn.LayerNorm, 1e-5, self.precision)
        x = dense()(vectors)
        for _ in range(self.layers):
            attention = nn.MultiHeadDotProductAttention(
                self.heads, self.precision, dropout_rate=self.dropout, deterministic=not training
            )
            x = norm()(x + drop(attention(x, mask=present[:, None, None, :])))
            hidden = drop(nn.relu(dense()(x)))
            x = norm()(x + drop(dense()(hidden)))
        return unit_length(nn.Dense(self.dimension)(x.mean(axis=1, where=present[..., None])))


SMALL = Amg(layers=6, width=128, heads=4)  # as many parameters as configs/arms.py's VLAFP


def pam_loss(
    vectors: jax.Array,
    proxies: jax.Array,
    classes: jax.Array,
    overlaps: jax.Array,
    is_anchor: jax.Array,
) -> jax.Array:
    """An angular margin softmax for every view, and a pull between each anchor and its proxy.

    A crop that holds more of its anchor must win by more. Rows of class -1 take no part.
    """
    cosines = vectors @ unit_length(proxies).T
    is_own = jax.nn.one_hot(classes, len(proxies), dtype=bool)
    own = cosines.sum(axis=1, where=is_own)
    angles = jnp.arccos(jnp.clip(own, -1 + 1e-6, 1 - 1e-6)) + _MARGIN + _OVERLAP_MARGIN * overlaps
    logits = _SCALE * jnp.where(is_own, jnp.cos(jnp.minimum(angles, jnp.pi))[:, None], cosines)
    entropies = optax.softmax_cross_entropy(logits, is_own.astype(logits.dtype))
    return entropies.mean(where=classes >= 0) + _ALIGNMENT_WEIGHT * (1 - own).mean(where=is_anchor)


def random_crops(key: jax.Array, is_anchor: jax.Array, windows: int) -> jax.Array:
    """[n, w]: all of an anchor's windows, and a run of one or more of any other view's."""
    length_key, start_key = jax.random.split(key)
    lengths = jax.random.randint(length_key, is_anchor.shape, 1, windows + 1)
    lengths = jnp.where(is_anchor, windows, lengths)
    starts = jax.random.randint(start_key, is_anchor.shape, 0, windows - lengths + 1)
    offsets = jnp.arange(windows) - starts[:, None]
    return (offsets >= 0) & (offsets < lengths[:, None])


@dataclass
class AmgLearner:
    """The first stage rides in the parameters, with no gradient, so one file holds both."""

    config: TrainConfig
    first_stage: Params
    recordings: int = 0  # above 0, the most classes
    model: Amg = field(default_factory=Amg)
    first_model: nafp.Nafp = field(default_factory=nafp.Nafp)
    vectors_dir: Path | None = None  # keeps the first stage's vectors; by default, the run's folder
    _proxies: np.ndarray = field(init=False, repr=False)

    def __post_init__(self) -> None:
        require_fixed_windows(self.config, "amg")
        config = self.config
        if config.optimisation.weight_decay:
            raise ConfigError("weight decay would move the frozen first stage; set it to 0")
        if config.segmentation.window_seconds < 1:
            raise ConfigError("amg needs windows of 1 s or more; start from configs/amg.py")

    def batches(self, source: Source, *, row_multiple: int, validating: bool) -> ClassBatches:
        """With `minutes`, the first stage gets as long again, and so may cover fewer classes."""
        config, seconds = self.config, 60 * self.config.minutes or math.inf
        if validating:
            seconds *= _VALIDATION_TIME_SHARE
            vectors = self._vectors(source, config.validation_anchors, seconds)
        else:
            vectors = self._vectors(source, self.recordings or None, seconds)
            self._proxies = unit_length(vectors[:, 0].mean(axis=1, dtype=np.float32))
        draw = jax.jit(random_crops, static_argnums=2)
        crops = draw(jax.random.key(config.seed), np.zeros(_CROPS, bool), window_count(config))
        return ClassBatches(
            config, vectors, np.asarray(crops), row_multiple=row_multiple, in_turn=validating
        )

    def init(self, key: jax.Array, batch: Batch) -> Params:
        """Each proxy starts at the mean of its excerpt's vectors, which `batches` has found."""
        init = jax.jit(partial(self.model.init, training=False))
        second = init(key, batch.rows.mel[:1], batch.rows.members[:1, 0])["params"]
        # Repeated or cut short, where the two stages' dimensions differ.
        proxies = self._proxies.take(np.arange(self.model.dimension), axis=1, mode="wrap")
        return {"first": self.first_stage, "second": second, "proxies": proxies}

    def embed(self, params: Params, rows: PackedRows) -> jax.Array:
        return self._merge(params, rows, None)[:, None]

    def loss(self, params: Params, batch: Batch, key: jax.Array) -> jax.Array:
        is_anchor, classes = jnp.ravel(batch.is_anchor), jnp.ravel(batch.recordings)
        merged, overlaps = (
            self._merge(params, batch.rows, key),
            jnp.mean(batch.rows.members, (1, 2)),
        )
        return pam_loss(merged, params["proxies"], classes, overlaps, is_anchor)

    def save(self, params: Params, workdir: Path) -> Path:
        return save_params({name: params[name] for name in ("first", "second")}, "amg", workdir)

    def _merge(self, params: Params, rows: PackedRows, dropout_key: jax.Array | None) -> jax.Array:
        model = self.model.clone(precision=precision_of(self.config))
        variables, training = {"params": params["second"]}, dropout_key is not None
        return jnp.asarray(
            model.apply(
                variables, rows.mel, rows.members[:, 0], training=training, rngs=dropout_key
            )
        )

    @cached_property
    def _first_method(self) -> MelMethod:
        return MelMethod(partial(nafp.embed_mel, model=self.first_model), self.first_stage)

    def _vectors(self, source: Source, most: int | None, seconds: float) -> np.ndarray:
        """Kept on disk: a resumed run must meet the classes that its proxies stand for."""
        config = self.config
        settings = config.seed, config.segmentation, config.augmentation, most
        digest = hashlib.sha256(repr(settings).encode())
        for array in source.audio.bounds, *jax.tree.leaves(self.first_stage):
            digest.update(np.asarray(array).tobytes())
        folder = self.vectors_dir or Path(config.workdir)
        path = folder / f"first-stage-{digest.hexdigest()[:16]}.npy"
        if not path.exists():
            encode = self._first_method.encode
            vectors = first_stage_vectors(config, source, encode, most=most, seconds=seconds)
            draft = path.with_suffix(f".{jax.process_index()}.npy")
            np.save(draft, vectors)
            draft.replace(path)
        return np.asarray(np.load(path))


@jax.jit
def _merge_singles(params: Params, vectors: jax.Array) -> jax.Array:
    model, present = Amg.holding(params), jnp.ones((len(vectors), 1), bool)
    return jnp.asarray(model.apply({"params": params}, vectors[:, None], present, training=False))


class AmgMethod(Batched):
    """A 1 s window is a sequence of one first-stage vector. The count is the second stage's."""

    def __init__(self, params: Params, first_stage: Method) -> None:
        self._first_stage = first_stage
        self._merge = partial(_merge_singles, jax.device_put(params["second"]))
        self.parameters, self.device = count_parameters(params["second"]), jax_device()

    def embed(self, windows: np.ndarray) -> np.ndarray:
        return in_fixed_batches(self._merge, self._first_stage.embed(windows))

    def features(self, windows: np.ndarray) -> np.ndarray:
        return window_mels(windows, FRONT_END)

    def encode(self, features: np.ndarray) -> np.ndarray:
        first = self._first_stage
        assert isinstance(first, Batched)
        return in_fixed_batches(self._merge, first.encode(features))


def as_method(params: Params) -> AmgMethod:
    return AmgMethod(params, nafp.as_method(params["first"]))
