"""The VLAFP encoder, as section 3.1 writes it. Training runs this; `fast` serves the commands.

    (a) initial projection   h⁰ = A W₀ + b₀                              [r, t, d]
    (b) self-attention       hˡ = hˡ⁻¹ + Attn(RMSNorm(hˡ⁻¹))             [r, t, d]
                             h̃ˡ = hˡ + FFN(RMSNorm(hˡ))
    (d) first embeddings     s⁰ = Pool(h̃¹) Wₛ                            [r, s, q, d]
    (c) cross-attention      sˡ = sˡ⁻¹ + CrossAttn(sˡ⁻¹, h̃ˡ)             [r, s, q, d]
    (e) summary              z = Norm(mean over q of sᴸ)                 [r, s, d]

Axes: r rows, s slots (a row's segments), t frames, q segment embeddings (the paper's H), d width.
"""

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np

from vlafp_jax.model.layers import (
    CrossAttention,
    FeedForward,
    Gate,
    RMSNorm,
    SelfAttention,
    project,
)
from vlafp_jax.model.mel_input import input_features, require_power, segment_mean
from vlafp_jax.model.ops import unit_length
from vlafp_jax.settings import Architecture, FrontEnd


class Encoder(nn.Module):
    """Packed mel rows to unit fingerprints, [rows, slots, width]. Empty slots mean nothing."""

    architecture: Architecture
    front_end: FrontEnd
    precision: str = "float32"

    @nn.compact
    def __call__(self, mel: jax.Array, members: jax.Array) -> jax.Array:
        size = self.architecture
        if not isinstance(mel, jax.core.Tracer):  # under `jit` there are no values; `pack` checks
            require_power(np.asarray(mel))
        if self.front_end.features == "gated":
            features = Gate(size.gate_width, self.front_end, name="input_gate")(mel, members)
        else:
            features = input_features(mel, members, self.front_end)
        features = features.astype(self.precision)
        frames = nn.Dense(size.width, dtype=features.dtype, name="input")(features)  # (a)
        segments = None
        for block in range(size.blocks):
            frames = self._update_frames(frames, members, block)
            if not size.cross_attention:
                continue
            if segments is None:
                segments = self._initial_segments(frames, members)
            cross = CrossAttention(size.heads, size.cross_head_width, name=f"cross_{block}")
            residual = 2 * segments if size.double_residual else segments
            segments = residual + cross(segments, frames, members)  # (c)
        if segments is None:
            return unit_length(segment_mean(frames, members))
        return unit_length(jnp.mean(segments, axis=2))  # (e)

    def _update_frames(self, frames: jax.Array, members: jax.Array, block: int) -> jax.Array:
        """(b)"""
        size = self.architecture
        if size.self_attention:
            attention = SelfAttention(
                size.heads, size.head_width, size.positions == "rotary", name=f"self_{block}"
            )
            frames += attention(RMSNorm(name=f"self_norm_{block}")(frames), members)
        feed_forward = FeedForward(size.ffn_width, name=f"ffn_{block}")
        return frames + feed_forward(RMSNorm(name=f"ffn_norm_{block}")(frames))

    def _initial_segments(self, frames: jax.Array, members: jax.Array) -> jax.Array:
        """(d)"""
        size = self.architecture
        means = segment_mean(frames, members, size.pooled_terms)
        flat = project(means, size.heads * size.width, "segment_init")
        return flat.reshape(*members.shape[:2], size.heads, size.width)
