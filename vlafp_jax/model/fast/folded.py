"""The encoder rearranged for inference. A test holds it to `encoder`, which it must mirror.

Each row is one segment. Norm scales are folded into the matrices after them, and products of
matrices are taken once beforehand where that leaves less to do. It runs on NumPy or JAX
arrays alike, and imports neither Flax nor JAX.

Axes: r rows, t and u frames, q segment embeddings, h heads, k head width, d and e width.
"""

from typing import Any

import numpy as np

from vlafp_jax.model.fast.kernels import TILED
from vlafp_jax.model.gate import PLAIN, gated_features
from vlafp_jax.model.mel_input import input_features, segment_mean
from vlafp_jax.model.ops import Array, library_of, masked_softmax, rotate, unit_length, unit_rms
from vlafp_jax.settings import Architecture, FrontEnd

Matrices = dict[str, Any]


def fold(params: Matrices, size: Architecture) -> Matrices:
    """The Flax parameters as the matrices that `encode` takes."""
    folded: Matrices = {name: params[name] for name in ("input", "input_gate") if name in params}
    for block in range(size.blocks):
        scale = params[f"ffn_norm_{block}"]["scale"][:, None]
        gate, up, down = _kernels(params[f"ffn_{block}"], "gate", "up", "down")
        folded[f"ffn_{block}"] = {"half_gate": scale * gate / 2, "up": scale * up, "down": down}
        if size.self_attention:
            scale = params[f"self_norm_{block}"]["scale"][:, None]
            folded[f"self_{block}"] = _fold_self_attention(params[f"self_{block}"], scale, size)
        if size.cross_attention:
            folded[f"cross_{block}"] = _fold_cross_attention(params[f"cross_{block}"], size)
    if size.cross_attention:
        folded["segment_init"] = params["segment_init"]["kernel"]
    return folded


def encode(
    folded: Matrices, mel: Array, lengths: Array | None, size: Architecture, front_end: FrontEnd
) -> Array:
    """Mel power [r, t, bands] to [r, width]. With `lengths`, only so many frames of a row count."""
    members = None if lengths is None else np.arange(mel.shape[1]) < lengths[:, None, None]
    if front_end.features == "gated":
        kernels = TILED if isinstance(mel, np.ndarray) else PLAIN
        features = gated_features(folded["input_gate"], mel, members, front_end, kernels)
    else:
        features = input_features(mel, members, front_end)
    frames = _times(features, folded["input"]["kernel"])
    frames += folded["input"]["bias"]
    segments = None
    for block in range(size.blocks):
        if size.self_attention:
            frames += _self_attention(folded[f"self_{block}"], unit_rms(frames), members, size)
        frames += _feed_forward(folded[f"ffn_{block}"], unit_rms(frames))
        if not size.cross_attention:
            continue
        if segments is None:
            flat = _times(segment_mean(frames, members, size.pooled_terms), folded["segment_init"])
            segments = flat.reshape(len(mel), size.heads, size.width)
        update = _cross_attention(folded[f"cross_{block}"], segments, frames, members, size)
        segments = (2 * segments if size.double_residual else segments) + update
    pooled = segment_mean(frames, members) if segments is None else segments
    return unit_length(pooled.mean(axis=1))


def _kernels(layer: Matrices, *names: str) -> list[np.ndarray]:
    return [np.asarray(layer[name]["kernel"], np.float32) for name in names]


def _by_head(matrix: np.ndarray, heads: int) -> np.ndarray:
    """[d, h * k] -> [h, d, k]."""
    return matrix.reshape(len(matrix), heads, -1).transpose(1, 0, 2)


def _fold_self_attention(layer: Matrices, scale: np.ndarray, size: Architecture) -> Matrices:
    query, key, value, out = _kernels(layer, "query", "key", "value", "out")
    query, key, value = scale * query * size.head_width**-0.5, scale * key, scale * value
    folded = {"query": query, "key": key, "value": value, "out": out}
    if 2 * size.head_width <= size.width:
        return folded
    # With heads this wide, the frames themselves can serve as every head's keys and values.
    out_by_head = out.reshape(size.heads, size.head_width, size.width)
    folded["out"] = np.concatenate(list(_by_head(folded.pop("value"), size.heads) @ out_by_head))
    if size.positions == "none":
        keys_by_head = _by_head(folded.pop("key"), size.heads).transpose(0, 2, 1)
        folded["query"] = np.concatenate(list(_by_head(query, size.heads) @ keys_by_head), axis=1)
    return folded


def _fold_cross_attention(layer: Matrices, size: Architecture) -> Matrices:
    query, key, value, out = _kernels(layer, "query", "key", "value", "out")
    frame_scale = layer["frame_norm"]["scale"][:, None]
    return {
        "query": layer["query_norm"]["scale"][:, None] * query * size.cross_head_width**-0.5,
        "key": _by_head(frame_scale * key, size.heads).transpose(0, 2, 1),
        "value": _by_head(frame_scale * value, size.heads),
        "out": out,
    }


def _times(x: Array, matrix: Array) -> Array:
    """As one flat product, which runs faster than a batched one."""
    return (x.reshape(-1, x.shape[-1]) @ matrix).reshape(*x.shape[:-1], -1)


def _times_by_head(x: Array, matrices: Array) -> Array:
    """[r, q, h, a] and [h, a, b] -> [r, q, h, b]."""
    flat = x.reshape(-1, *x.shape[2:]).swapaxes(0, 1) @ matrices
    return flat.swapaxes(0, 1).reshape(*x.shape[:3], -1)


def _feed_forward(layer: Matrices, frames: Array) -> Array:
    """SiLU(2x) is x (1 + tanh x), which cannot overflow."""
    half_gate = _times(frames, layer["half_gate"])
    hidden = library_of(frames).tanh(half_gate)
    hidden += 1
    hidden *= half_gate
    hidden *= _times(frames, layer["up"])
    return _times(hidden, layer["down"])


def _self_attention(
    layer: Matrices, frames: Array, members: Array | None, size: Architecture
) -> Array:
    rows, length, _ = frames.shape

    def heads(name: str) -> Array:
        return _times(frames, layer[name]).reshape(rows, length, size.heads, -1)

    query = heads("query")
    if "key" in layer:
        key = heads("key")
        if size.positions == "rotary":
            positions = np.arange(length, dtype=np.float32)[None]
            query, key = rotate(query, positions), rotate(key, positions)
        logits = (query.swapaxes(1, 2) @ key.transpose(0, 2, 3, 1)).swapaxes(1, 2)
    else:
        logits = query.reshape(rows, length * size.heads, -1) @ frames.swapaxes(1, 2)
    weights = masked_softmax(logits.reshape(rows, -1, length), members)  # [r, t * h, u]
    if "value" in layer:
        by_head = weights.reshape(rows, length, size.heads, length).swapaxes(1, 2)
        mixed = (by_head @ heads("value").swapaxes(1, 2)).swapaxes(1, 2)
    else:
        mixed = weights @ frames
    return _times(mixed.reshape(rows, length, -1), layer["out"])


def _cross_attention(
    layer: Matrices, segments: Array, frames: Array, members: Array | None, size: Architecture
) -> Array:
    """There are fewer queries than frames, so the key and value maps move to the queries' side."""
    frames, by_head = unit_rms(frames), (*segments.shape[:2], size.heads, -1)
    query = _times(unit_rms(segments), layer["query"]).reshape(by_head)
    probes = _times_by_head(query, layer["key"]).reshape(len(frames), -1, size.width)
    pooled = masked_softmax(probes @ frames.swapaxes(1, 2), members) @ frames
    mixed = _times_by_head(pooled.reshape(by_head), layer["value"])
    return _times(mixed.reshape(*segments.shape[:2], -1), layer["out"])
