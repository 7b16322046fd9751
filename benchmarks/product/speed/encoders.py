"""The paper-size encoder, tuned and plain, beside NAFP and a large matrix product."""

import jax
import jax.numpy as jnp
import numpy as np

from benchmarks.paper.baselines import nafp
from benchmarks.paper.runtime_table import random_parameters
from benchmarks.product.speed.timing import Ratio, in_turns
from vlafp_jax.audio.frames import compute_frames
from vlafp_jax.model.encoder import Encoder
from vlafp_jax.model.fast.embedder import Embedder
from vlafp_jax.model.packing import RowShape, pack
from vlafp_jax.model.weights import Weights
from vlafp_jax.segment import segment_frames
from vlafp_jax.settings import Architecture, FrontEnd, Segmentation

_MATMUL_SIZE = 3072
_SLOW_SHARE = 0.05  # of the audio, for NAFP and the plain way
_SLOW_BATCH = 8


def measure(samples: np.ndarray, repeats: int) -> list[Ratio]:
    """Weights are random: time does not depend on their values."""
    size, front_end, segmentation = Architecture(), FrontEnd(), Segmentation()
    frames = compute_frames(samples, front_end)
    mel, spans = frames.mel, segment_frames(frames, segmentation, front_end)
    encoder, longest = Encoder(size, front_end), front_end.to_frames(segmentation.max_seconds)
    few = spans[: _SLOW_BATCH * max(1, round(_SLOW_SHARE * len(spans) / _SLOW_BATCH))]
    padded = [
        pack([mel[start:end] for start, end in batch], RowShape(_SLOW_BATCH, longest, 1))[0]
        for batch in few.reshape(-1, _SLOW_BATCH, 2)
    ]
    variables = random_parameters(encoder.init, *padded[0])
    tuned = Embedder(Weights(front_end, segmentation, size, variables["params"]))
    plain, variables = jax.jit(encoder.apply), jax.device_put(variables)
    windows = np.resize(mel, (len(padded), _SLOW_BATCH, nafp.FRAMES, front_end.bands))
    nafp_params = jax.device_put(
        random_parameters(nafp.Nafp().init, nafp.log_mel(windows[0]))["params"]
    )
    embed_nafp, multiply = jax.jit(nafp.embed_mel), jax.jit(jnp.matmul)
    matrix = jnp.asarray(np.random.default_rng(0).random((_MATMUL_SIZE,) * 2, np.float32))
    timings = in_turns(
        {
            "tuned": lambda: tuned.embed(mel, spans),
            "plain": lambda: jax.block_until_ready([plain(variables, *rows) for rows in padded]),
            "nafp": lambda: jax.block_until_ready([embed_nafp(nafp_params, w) for w in windows]),
            "matmul": lambda: multiply(matrix, matrix).block_until_ready(),
        },
        repeats,
    )
    seconds = len(samples) / front_end.sample_rate
    ours = 1000 * timings["tuned"].median / seconds
    slow = 1000 * timings["plain"].median / (seconds * len(few) / len(spans))
    theirs = 1000 * timings["nafp"].median / (0.5 * len(few))
    flops = useful_flops(size, front_end, np.diff(spans)[:, 0]) / timings["tuned"].median
    peak = 2 * _MATMUL_SIZE**3 / timings["matmul"].median
    name, unit = "paper-size encoder", "ms a second of audio"
    return [
        Ratio(f"{name} over NAFP's", ours, theirs, unit, at_most=1),
        Ratio(f"{name} over the plain way, padded to 5 s", ours, slow, unit, at_most=0.333),
        Ratio(f"{name}, useful FLOPS over a matmul's", flops / 1e9, peak / 1e9, "GFLOPS", 0.6),
    ]


def useful_flops(size: Architecture, front_end: FrontEnd, lengths: np.ndarray) -> float:
    """Of the matrix products that remain after folding, on real frames: no padding counts."""
    width, heads = size.width, size.heads
    per_frame = 2 * heads * width**2 + 3 * width * size.ffn_width + 2 * heads**2 * width
    per_pair_of_frames = 2 * heads * width
    per_segment = 4 * heads**2 * width * size.cross_head_width
    block = per_frame * lengths + per_pair_of_frames * lengths**2 + per_segment
    once = front_end.bands * width * lengths + heads * width**2
    return 2 * float(np.sum(size.blocks * block + once))
