"""NAFP (Chang et al. 2021): separable convolutions over 1 s, trained with NT-Xent.

Axes: n windows, f bands, t frames, c channels, g groups.
"""

from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import flax.linen as nn
import jax
import jax.numpy as jnp

from benchmarks.paper.baselines.trained import (
    FRONT_END,
    MelMethod,
    require_fixed_windows,
    save_params,
)
from vlafp_jax.errors import ConfigError
from vlafp_jax.model.fast import compiled
from vlafp_jax.model.loss import supcon_loss
from vlafp_jax.model.ops import unit_length
from vlafp_jax.model.packing import PackedRows
from vlafp_jax.training.batches import Batch
from vlafp_jax.training.config import TrainConfig
from vlafp_jax.training.learner import Params, precision_of

FRAMES = 32
_TIME_STRIDES = (2, 2, 2, 2, 1, 2, 1, 2)
_MAGNITUDE_OFFSET = 0.06
_LARGE_PLANE = 1024  # bands times frames


def log_mel(power: jax.Array) -> jax.Array:
    """Mel power [n, t, f] to NAFP's input [n, f, 32], with the maximum taken in each window."""
    # NAFP filters magnitudes, not powers. This scale makes the two agree on a flat spectrum.
    magnitude = jnp.sqrt(power * (FRONT_END.window / FRONT_END.sample_rate))
    padded = jnp.pad(magnitude, ((0, 0), (0, FRAMES - power.shape[1]), (0, 0)), mode="edge")
    logs = jnp.log10(padded + _MAGNITUDE_OFFSET).transpose(0, 2, 1)
    return logs - logs.max(axis=(1, 2), keepdims=True)


def _as_product(x: jax.Array, kernel: jax.Array, axis: int, stride: int) -> jax.Array:
    reach = (x.shape[axis] - 1) // stride * stride + 1
    missing = reach + 2 - x.shape[axis]
    padding = [(0, 0)] * x.ndim
    padding[axis] = missing // 2, missing - missing // 2
    padded = jnp.pad(x, padding)
    taps = [jax.lax.slice_in_dim(padded, i, i + reach, stride, axis) for i in range(3)]
    patches = jnp.concatenate(taps, axis=-1)
    flat = patches.reshape(-1, patches.shape[-1]) @ kernel.reshape(-1, kernel.shape[-1])
    return flat.reshape(*patches.shape[:-1], -1)


def _as_convolution(x: jax.Array, kernel: jax.Array, axis: int, stride: int) -> jax.Array:
    strides, layout = (stride, 1) if axis == 1 else (1, stride), ("NHWC", "HWIO", "NHWC")
    return jax.lax.conv_general_dilated(x, kernel, strides, "SAME", dimension_numbers=layout)


@partial(jax.custom_jvp, nondiff_argnums=(2, 3))
def _convolve(x: jax.Array, kernel: jax.Array, axis: int, stride: int) -> jax.Array:
    """On a CPU, XLA's own convolution beats a matrix product only forwards, on a large plane."""
    convolve = _as_product if x.shape[1] * x.shape[2] < _LARGE_PLANE else _as_convolution
    return convolve(x, kernel, axis, stride)


@_convolve.defjvp
def _differentiate(axis: int, stride: int, primals: tuple, tangents: tuple) -> tuple:
    return jax.jvp(partial(_as_product, axis=axis, stride=stride), primals, tangents)


class Conv(nn.Module):
    """Three taps along one axis of [n, f, t, c], with SAME padding."""

    channels: int
    axis: int
    stride: int

    @nn.compact
    def __call__(self, x: jax.Array) -> jax.Array:
        shape = (*((3, 1) if self.axis == 1 else (1, 3)), x.shape[-1], self.channels)
        kernel = self.param("kernel", nn.initializers.glorot_uniform(), shape)
        bias = self.param("bias", nn.initializers.zeros, self.channels)
        convolve = _as_convolution if compiled.has_accelerator() else _convolve
        return convolve(x, kernel.astype(x.dtype), self.axis, self.stride) + bias.astype(x.dtype)


class Nafp(nn.Module):
    channels: tuple[int, ...] = (128, 128, 256, 256, 512, 512, 1024, 1024)
    dimension: int = 128
    head_width: int = 32
    precision: str = "float32"  # of the convolutions

    @classmethod
    def holding(cls, params: Params) -> "Nafp":
        """The model of the size that these parameters have."""
        channels = (len(params[f"Conv_{2 * i}"]["bias"]) for i in range(len(_TIME_STRIDES)))
        return cls(tuple(channels), *params["hidden_bias"].shape)

    @nn.compact
    def __call__(self, spectrograms: jax.Array) -> jax.Array:
        x, whole = spectrograms[..., None].astype(self.precision), (1, 2, 3)
        for channels, time_stride in zip(self.channels, _TIME_STRIDES, strict=True):
            for axis, stride in (2, time_stride), (1, 2):
                x = nn.elu(Conv(channels, axis, stride)(x))
                x = nn.LayerNorm(1e-3, x.dtype, reduction_axes=whole, feature_axes=whole)(x)
        groups = x.reshape(len(x), self.dimension, -1)
        hidden = nn.elu(self._grouped(groups, self.head_width, "hidden"))
        return unit_length(self._grouped(hidden, 1, "out")[..., 0])

    def _grouped(self, x: jax.Array, width: int, name: str) -> jax.Array:
        """A dense layer of its own for each group."""
        init = nn.initializers.glorot_uniform(batch_axis=0)
        kernel = self.param(f"{name}_kernel", init, (*x.shape[1:], width))
        bias = self.param(f"{name}_bias", nn.initializers.zeros, (x.shape[1], width))
        return jnp.einsum("ngc,gcw->ngw", x, kernel) + bias


SMALL = Nafp((8, 16, 32, 32, 64, 64, 96, 256))  # as many parameters as configs/arms.py's VLAFP


def mask_spectrograms(spectrograms: jax.Array, key: jax.Array) -> jax.Array:
    """One cutout and one frequency mask, the same for the whole batch."""

    def stripe(size: int, key: jax.Array) -> jax.Array:
        share, place = jax.random.uniform(key, (2,))
        width = (0.1 + 0.3 * share) * size
        offsets = jnp.arange(size) - place * (size - width)
        return (offsets >= 0) & (offsets < width)

    _, bands, frames = spectrograms.shape
    keys = jax.random.split(key, 3)
    cutout = stripe(bands, keys[0])[:, None] & stripe(frames, keys[1])
    return jnp.where(cutout | stripe(bands, keys[2])[:, None], 0, spectrograms)


@dataclass(frozen=True)
class NafpLearner:
    config: TrainConfig
    model: Nafp = field(default_factory=Nafp)

    def __post_init__(self) -> None:
        require_fixed_windows(self.config, "nafp")
        if self.config.segmentation.window_seconds != 1:
            raise ConfigError(
                "nafp needs whole 1 s windows; start from configs/nafp.py, "
                "or add --first_stage to train amg"
            )

    @property
    def _in_precision(self) -> Nafp:
        return self.model.clone(precision=precision_of(self.config))

    def init(self, key: jax.Array, batch: Batch) -> Params:
        return jax.jit(self.model.init)(key, jnp.zeros((1, FRONT_END.bands, FRAMES)))["params"]

    def embed(self, params: Params, rows: PackedRows) -> jax.Array:
        return embed_mel(params, jnp.asarray(rows.mel), self._in_precision)[:, None]

    def loss(self, params: Params, batch: Batch, key: jax.Array) -> jax.Array:
        """With one positive for each anchor, the supervised contrastive loss is NT-Xent."""
        masked = mask_spectrograms(log_mel(jnp.asarray(batch.rows.mel)), key)
        vectors = jnp.asarray(self._in_precision.apply({"params": params}, masked))
        return supcon_loss(vectors, jnp.ravel(batch.labels), self.config.optimisation.temperature)

    def save(self, params: Params, workdir: Path) -> Path:
        return save_params(params, "nafp", workdir)


def embed_mel(params: Params, mel: jax.Array, model: Nafp | None = None) -> jax.Array:
    return jnp.asarray((model or Nafp.holding(params)).apply({"params": params}, log_mel(mel)))


def as_method(params: Params) -> MelMethod:
    return MelMethod(embed_mel, params)
