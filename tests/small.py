"""Small models and recipes for tests."""

import jax
import numpy as np

from tests.media import write
from vlafp_jax.demo.synthesis import synthesize_spot
from vlafp_jax.model.encoder import Encoder
from vlafp_jax.model.weights import Weights
from vlafp_jax.settings import Architecture, FrontEnd, Segmentation
from vlafp_jax.training.config import Augmentation, Batching, Data, Optimisation, TrainConfig

FRONT_END = FrontEnd(bands=32)
SIZES = {
    "width": 16,
    "blocks": 2,
    "heads": 2,
    "head_width": 4,
    "cross_head_width": 6,
    "ffn_width": 24,
}


def random_weights(front_end=FRONT_END, segmentation=None, seed=0, **options):
    """Every parameter is random, norm scales too, so that none can be dropped unnoticed."""
    size = Architecture(**{**SIZES, **options})
    rows = np.ones((1, 4, front_end.bands), np.float32), np.ones((1, 1, 4), bool)
    shapes = jax.eval_shape(Encoder(size, front_end).init, jax.random.key(0), *rows)["params"]
    rng = np.random.default_rng(seed)

    def draw(leaf):
        if leaf.ndim == 1:
            return rng.uniform(0.5, 1.5, leaf.shape).astype(np.float32)
        return rng.normal(0, leaf.shape[0] ** -0.5, leaf.shape).astype(np.float32)

    return Weights(front_end, segmentation or Segmentation(), size, jax.tree.map(draw, shapes))


def random_segments(lengths, seed=0, bands=FRONT_END.bands):
    rng = np.random.default_rng(seed)
    return [np.exp(rng.normal(rng.normal(0, 4), 4, (n, bands))).astype("f4") for n in lengths]


def write_corpus(folder, count=12, seconds=8):
    for number in range(count):
        write(folder / f"clip{number}.wav", synthesize_spot(seconds, 500 + number, 8000), 8000)
    return folder


def small_recipe(audio_dir, workdir):
    return TrainConfig(
        workdir=str(workdir),
        steps=6,
        log_every=1,
        checkpoint_every=2,
        validation_anchors=64,
        calibration_clips=0,
        data=Data(dataset="folder", audio_dir=str(audio_dir), validation_share=0.3),
        front_end=FrontEnd(bands=64),
        segmentation=Segmentation(max_seconds=1.0),
        architecture=Architecture(**{**SIZES, "width": 32, "blocks": 1}),
        augmentation=Augmentation(synthetic_noise=1.0, simulated_room=1.0),
        batching=Batching(anchors=16, positives=2, anchors_per_excerpt=4, excerpt_seconds=3.5),
        optimisation=Optimisation(learning_rate=3e-3, temperature=0.1),
    )
