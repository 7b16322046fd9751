"""The paper's four layers over packed rows, and the shipped model's gate.

Axes: r rows, s slots, t and u frames, q segment embeddings, h heads, k head width, d width.
"""

import flax.linen as nn
import jax
import jax.numpy as jnp

from vlafp_jax.model import gate
from vlafp_jax.model.ops import masked_softmax, rotate, unit_rms
from vlafp_jax.settings import FrontEnd


def project(x: jax.Array, width: int, name: str) -> jax.Array:
    """A linear map with no bias, computed in the precision of `x`."""
    flat = nn.Dense(width, use_bias=False, dtype=x.dtype, name=name)(x.reshape(-1, x.shape[-1]))
    return flat.reshape(*x.shape[:-1], width)


def _project_heads(x: jax.Array, heads: int, head_width: int, name: str) -> jax.Array:
    return project(x, heads * head_width, name).reshape(*x.shape[:-1], heads, head_width)


class Gate(nn.Module):
    """Holds the parameters of `gate.gated_features`. It starts as the sum of its two measures."""

    width: int
    front_end: FrontEnd

    @nn.compact
    def __call__(self, mel: jax.Array, members: jax.Array) -> jax.Array:
        width, zones = self.width, self.front_end.bands // gate.BANDS_PER_ZONE
        random, zeros = nn.initializers.lecun_normal(), nn.initializers.zeros
        starts = {
            "first": (random, (gate.CUES, width)),
            "zone_bias": (zeros, (width, zones)),
            "second": (random, (width, width)),
            "frame": (zeros, (width, width)),
            "segment": (zeros, (width, width)),
            "bias": (zeros, (width,)),
            "last": (nn.initializers.normal(0.01), (width, gate.GATES)),
            "gate_bias": (
                nn.initializers.constant(jnp.array([[0.6], [1], [0]])),
                (gate.GATES, zones),
            ),
        }
        params = {name: self.param(name, *start) for name, start in starts.items()}
        return gate.gated_features(params, mel, members, self.front_end)


class RMSNorm(nn.Module):
    """x / sqrt(mean(x²) + ε) ⊙ g, over the last axis."""

    @nn.compact
    def __call__(self, x: jax.Array) -> jax.Array:
        return unit_rms(x) * self.param("scale", nn.initializers.ones, x.shape[-1]).astype(x.dtype)


class FeedForward(nn.Module):
    """FFN(x) = (SiLU(x W_gate) ⊙ x W_up) W_down, for each frame: [r, t, d] -> [r, t, d]."""

    hidden_width: int

    @nn.compact
    def __call__(self, x: jax.Array) -> jax.Array:
        opening = nn.silu(project(x, self.hidden_width, "gate"))
        return project(opening * project(x, self.hidden_width, "up"), x.shape[-1], "down")


class SelfAttention(nn.Module):
    """Attn(x) = concat over h of softmax(Q Kᵀ / √k) V, times W_O: [r, t, d] -> [r, t, d].

    Frames attend to the frames of their own segment.
    """

    heads: int
    head_width: int
    rotary: bool

    @nn.compact
    def __call__(self, frames: jax.Array, members: jax.Array) -> jax.Array:
        query, key, value = (
            _project_heads(frames, self.heads, self.head_width, name)
            for name in ("query", "key", "value")
        )
        if self.rotary:
            positions = ((jnp.cumsum(members, axis=-1) - 1) * members).sum(axis=1)
            query, key = rotate(query, positions), rotate(key, positions)
        same_segment = (members[..., :, None] & members[..., None, :]).any(axis=1)
        logits = jnp.einsum("rthk,ruhk->rhtu", query, key) * self.head_width**-0.5
        mixed = jnp.einsum("rhtu,ruhk->rthk", masked_softmax(logits, same_segment[:, None]), value)
        return project(mixed.reshape(*frames.shape[:2], -1), frames.shape[-1], "out")


class CrossAttention(nn.Module):
    """CrossAttn(s, h): as Attn, with Q from RMSNorm(s), and K and V from RMSNorm(h).

    Each segment's embeddings [r, s, q, d] attend to its frames [r, t, d]. Adds no residual.
    """

    heads: int
    head_width: int

    @nn.compact
    def __call__(self, segments: jax.Array, frames: jax.Array, members: jax.Array) -> jax.Array:
        segments, frames = RMSNorm(name="query_norm")(segments), RMSNorm(name="frame_norm")(frames)
        query = _project_heads(segments, self.heads, self.head_width, "query")
        key = _project_heads(frames, self.heads, self.head_width, "key")
        value = _project_heads(frames, self.heads, self.head_width, "value")
        logits = jnp.einsum("rsqhk,rthk->rhsqt", query, key) * self.head_width**-0.5
        weights = masked_softmax(logits, members[:, None, :, None, :])
        mixed = jnp.einsum("rhsqt,rthk->rsqhk", weights, value)
        return project(mixed.reshape(*segments.shape[:3], -1), segments.shape[-1], "out")
