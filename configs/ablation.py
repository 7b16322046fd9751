"""A very small VLAFP, so that the ablations fit on one core, most in under a minute each.

    python -m benchmarks.ablations --config=configs/ablation.py --dataset=folder --audio_dir=DIR

Its front end, segmenter, distortions and loss are the paper's. BENCHMARKS.md has its scores.
"""

from vlafp_jax.settings import Architecture
from vlafp_jax.training.config import Batching, Optimisation, TrainConfig


def get_config() -> TrainConfig:
    return TrainConfig(
        workdir="runs/ablations",
        steps=120,
        validation_anchors=1,
        calibration_clips=0,
        architecture=Architecture(
            width=64, blocks=1, heads=2, head_width=32, cross_head_width=32, ffn_width=128
        ),
        batching=Batching(anchors=24, anchors_per_excerpt=6),
        optimisation=Optimisation(
            optimizer="muon",
            learning_rate=4e-3,
            schedule="linear",
            warmup_steps=5,
            decay_share=0.5,
            linear_start=True,
        ),
    )
