"""The layers against NumPy written from the paper's equations, one segment at a time."""

import dataclasses

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import expit, softmax
from scipy.stats import hmean

from tests.small import FRONT_END, random_segments, random_weights
from vlafp_jax.model import layers
from vlafp_jax.model.encoder import Encoder
from vlafp_jax.model.fast import folded
from vlafp_jax.model.fast.compiled import CompiledBackend
from vlafp_jax.model.fast.embedder import Embedder, NumpyBackend
from vlafp_jax.model.mel_input import input_features
from vlafp_jax.model.packing import RowShape, pack, shape_for
from vlafp_jax.settings import Architecture, FrontEnd

CONTRAST = FrontEnd(bands=32, features="contrast", range_db=60)
PLAIN_CONTRAST = dataclasses.replace(CONTRAST, envelope_bands=5, time_terms=0)
GATED = FrontEnd(bands=32, features="gated", range_db=60)
VARIANTS = {
    "narrow heads": {},
    "wide heads": {"head_width": 16},
    "rotary": {"positions": "rotary", "front_end": CONTRAST},
    "pooled terms": {"pooled_terms": 4, "front_end": PLAIN_CONTRAST},
    "one head": {"heads": 1, "blocks": 1, "pooled_terms": 4, "positions": "rotary"},
    "gated": {"front_end": GATED, "gate_width": 5, "pooled_terms": 4},
    "wide rotary": {"positions": "rotary", "head_width": 16},
    "no self-attention": {"self_attention": False},
    "no cross-attention": {"cross_attention": False},
    "double residual": {"double_residual": True},
}
PARAMS = random_weights().params
X = np.random.default_rng(1).normal(size=(7, 16)).astype(np.float32)
ALL = np.ones((1, 1, 7), bool)


def rms_norm(x, p):
    return x / np.sqrt((x**2).mean(-1, keepdims=True) + 1e-5) * p["scale"]


def ffn(x, p):
    gate = x @ p["gate"]["kernel"]
    return (gate * expit(gate) * (x @ p["up"]["kernel"])) @ p["down"]["kernel"]


def rotated(x):
    half = x.shape[1] // 2
    turns = np.exp(1j * np.arange(len(x))[:, None] * 100.0 ** (-np.arange(half) / half))
    z = (x[:, :half] + 1j * x[:, half:]) * turns
    return np.hstack([z.real, z.imag])


def attention(queries, frames, p, heads=2, *, rotary=False):
    outputs = []
    for w_q, w_k, w_v in zip(
        *(np.hsplit(p[name]["kernel"], heads) for name in ("query", "key", "value")), strict=True
    ):
        q, k = queries @ w_q, frames @ w_k
        if rotary:
            q, k = rotated(q), rotated(k)
        outputs.append(softmax(q @ k.T / np.sqrt(q.shape[1]), axis=1) @ (frames @ w_v))
    return np.hstack(outputs) @ p["out"]["kernel"]


def cross_attention(segments, frames, p):
    queries = rms_norm(segments, p["query_norm"])
    return attention(queries, rms_norm(frames, p["frame_norm"]), p, heads=len(segments))


def features(mel, front_end):
    mel = mel.astype(float) / mel.max()
    if front_end.features == "decibels":
        return (np.maximum(10 * np.log10(mel), -80) + 40) / 20
    power, triangle = mel + 1e-6, np.bartlett(2 * front_end.envelope_bands + 1)
    envelope = np.convolve(power.mean(0), triangle, "same") / np.convolve(
        [1] * 32, triangle, "same"
    )
    contrast = np.sqrt(power / envelope**0.75)
    return with_cosines(contrast / contrast.mean() - 1, front_end.time_terms)


def gated(mel, p):
    """With a loop over frames and zones, and `np.interp` for the envelopes."""

    def knots(spacing, count):
        return np.arange(count // spacing) * spacing + (spacing - 1) / 2

    def coarse(x, spacing):
        near = [1 - np.abs(np.arange(x.shape[1]) - k) / spacing for k in knots(spacing, x.shape[1])]
        return np.stack([np.average(x, 1, np.maximum(each, 0)) for each in near], axis=1)

    def fine(x, spacing):
        return np.array([np.interp(np.arange(32), knots(spacing, 32), row) for row in x])

    def at(x, t):
        return x[t] if 0 <= t < len(x) else 0 * x[0]

    m, times = np.sqrt(mel.astype(float) / mel.max() + 1e-6), range(len(mel))
    envelope = coarse(m, 4)
    local = m / (m + 2 * fine(envelope, 4)) - 1 / 3
    lasting = m / (m + 3 * fine([hmean(envelope + 0.1 * envelope.mean(0))], 4)) - 1 / 4
    level = np.log(coarse(envelope, 2))
    rise, peaked = level - level.mean(0), 50 * coarse(local**2, 8)
    steady = 50 * coarse(local * [at(local, t - 1) for t in times], 8)
    first = np.zeros((len(mel), 4, len(p["bias"])))
    for t, z in np.ndindex(first.shape[:2]):
        cues = [
            rise[t],
            at(rise, t - 1),
            at(rise, t + 1),
            level.std(0),
            level.mean(0) - level.mean(),
        ]
        cues += [peaked[t], steady[t], at(steady, t + 1), steady.mean(0)]
        first[t, z] = np.maximum([cue[z] for cue in cues] @ p["first"] + p["zone_bias"][:, z], 0)
    context = first.mean(1, keepdims=True) @ p["frame"] + first.mean((0, 1)) @ p["segment"]
    gates = np.maximum(first @ p["second"] + context + p["bias"], 0) @ p["last"] + p["gate_bias"].T
    return 4 * sum(fine(gates[..., n], 8) * x for n, x in enumerate([local, lasting, 1]))


def with_cosines(x, terms):
    phase = np.pi * (np.arange(len(x))[:, None] + 0.5) / len(x)
    return np.hstack([x, *(1.4 * np.cos(k * phase) * x for k in range(1, terms + 1))])


def fingerprint(mel, weights):
    p, size = weights.params, weights.architecture
    x = gated(mel, p["input_gate"]) if "input_gate" in p else features(mel, weights.front_end)
    h = x @ p["input"]["kernel"] + p["input"]["bias"]
    for block in range(size.blocks):
        if size.self_attention:
            x = rms_norm(h, p[f"self_norm_{block}"])
            h = h + attention(
                x, x, p[f"self_{block}"], size.heads, rotary=size.positions == "rotary"
            )
        h = h + ffn(rms_norm(h, p[f"ffn_norm_{block}"]), p[f"ffn_{block}"])
        if size.cross_attention:
            if block == 0:
                means = with_cosines(h, size.pooled_terms).mean(0)
                s = (means @ p["segment_init"]["kernel"]).reshape(size.heads, -1)
            s = s * (1 + size.double_residual) + cross_attention(s, h, p[f"cross_{block}"])
    z = (s if size.cross_attention else h).mean(0)
    return z / np.linalg.norm(z)


def encode_packed(weights, segments, shape):
    rows, indices = pack(segments, shape)
    apply = jax.jit(Encoder(weights.architecture, weights.front_end).apply)
    vectors = np.asarray(apply({"params": weights.params}, *rows))
    assert np.isfinite(vectors).all()
    return vectors.reshape(-1, vectors.shape[-1])[indices]


def test_rms_norm():
    p = PARAMS["ffn_norm_0"]
    np.testing.assert_allclose(layers.RMSNorm().apply({"params": p}, X), rms_norm(X, p), atol=1e-5)


def test_feed_forward():
    p = PARAMS["ffn_0"]
    np.testing.assert_allclose(layers.FeedForward(24).apply({"params": p}, X), ffn(X, p), atol=1e-5)


@pytest.mark.parametrize("rotary", [False, True])
def test_self_attention(rotary):
    p = PARAMS["self_0"]
    actual = layers.SelfAttention(2, 4, rotary).apply({"params": p}, X[None], ALL)[0]
    np.testing.assert_allclose(actual, attention(X, X, p, rotary=rotary), atol=1e-5)


def test_cross_attention():
    p, segments = PARAMS["cross_0"], 3 * X[:2, ::-1]
    actual = layers.CrossAttention(2, 6).apply({"params": p}, segments[None, None], X[None], ALL)
    np.testing.assert_allclose(actual[0, 0], cross_attention(segments, X, p), atol=1e-5)


@pytest.mark.parametrize("front_end", [FRONT_END, CONTRAST, PLAIN_CONTRAST])
def test_features_ignore_gain_and_stay_finite_in_silence(front_end):
    compute = jax.jit(lambda mel: input_features(mel[None], ALL, front_end)[0])
    (mel,) = random_segments([7])
    np.testing.assert_allclose(compute(1e-8 * mel), features(mel, front_end), atol=1e-3)
    assert np.isfinite(compute(0 * mel)).all()


@pytest.mark.parametrize("options", VARIANTS.values(), ids=VARIANTS)
def test_packed_and_tuned_encoders_follow_the_equations(options):
    weights, segments = random_weights(**options), random_segments([20, 17, 19, 18, 18])
    expected = [fingerprint(mel, weights) for mel in segments]
    packed = encode_packed(weights, segments, RowShape(4, 40, 3))
    np.testing.assert_allclose(packed, expected, atol=2e-4)
    for backend in NumpyBackend, CompiledBackend:
        actual = Embedder(weights, backend(weights)).embed_segments(segments)
        np.testing.assert_allclose(actual, expected, atol=2e-4)


def test_gated_fingerprints_ignore_gain_and_stay_finite_in_silence():
    embedder, (mel,) = Embedder(random_weights(GATED)), random_segments([7])
    half_silent = mel * (np.arange(7) < 4)[:, None]
    loud, quiet, *odd = embedder.embed_segments([mel, 1e-8 * mel, 0 * mel, half_silent, mel[:1]])
    np.testing.assert_allclose(loud, quiet, atol=1e-4)
    np.testing.assert_allclose(np.linalg.norm(odd, axis=1), 1, atol=1e-4)


@pytest.mark.parametrize("front_end", [FRONT_END, GATED])
def test_a_fingerprint_is_the_same_alone_packed_or_padded(front_end):
    weights, segments = random_weights(front_end, positions="rotary"), random_segments([9, 30, 12])
    alone = encode_packed(weights, segments[:1], RowShape(1, 9, 1))[0]
    padded = encode_packed(weights, segments[:1], RowShape(2, 64, 4))[0]
    packed = encode_packed(weights, segments, RowShape(2, 64, 4))[0]
    np.testing.assert_allclose([padded, packed], [alone, alone], atol=1e-5)


@settings(derandomize=True, max_examples=50, deadline=None)
@given(st.lists(st.integers(1, 70), min_size=1, max_size=30))
def test_packing_keeps_every_segment_whole_even_in_too_small_a_shape(lengths):
    segments = random_segments(lengths, bands=2)
    for shape in shape_for([lengths]), RowShape(2, 16, 2):
        rows, indices = pack(segments, shape)
        assert rows.members.sum(axis=1).max() == 1
        for segment, index in zip(segments, indices, strict=True):
            row, slot = divmod(index, rows.members.shape[1])
            np.testing.assert_array_equal(rows.mel[row, rows.members[row, slot]], segment)
    assert pack(segments, shape_for([lengths]))[0].mel.shape[:2] == shape_for([lengths])[:2]


def test_the_paper_size_has_12_2_million_parameters_and_lowers_for_cuda():
    encoder = Encoder(Architecture(), FrontEnd())
    mel, members = np.ones((2, 160, 256), np.float32), np.ones((2, 1, 160), bool)
    variables = jax.eval_shape(encoder.init, jax.random.key(0), mel, members)
    assert sum(leaf.size for leaf in jax.tree.leaves(variables)) == 12_194_048
    plain = jax.export.export(jax.jit(encoder.apply), platforms=["cuda"])(variables, mel, members)
    params = jax.tree.map(lambda leaf: np.zeros(leaf.shape, np.float32), variables["params"])
    encode = jax.jit(lambda *arrays: folded.encode(*arrays, Architecture(), FrontEnd()))
    fast = jax.export.export(encode, platforms=["cuda"])(
        folded.fold(params, Architecture()), mel, np.full(2, 160, np.int32)
    )
    assert plain.platforms == fast.platforms == ("cuda",)
    assert (plain.out_avals[0].shape, fast.out_avals[0].shape) == ((2, 1, 256), (2, 256))
