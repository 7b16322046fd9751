"""A VLAFP that learns within an hour of one core, for the comparison at equal size.

    python -m benchmarks.arms --dataset=folder --audio_dir=DIR --data_dir=DIR

Its front end, segmenter, distortions, batch, loss and optimiser are the paper's, and its time
jitter is NAFP's. The NAFP that it is compared with trains by this recipe too.
"""

from vlafp_jax.settings import Architecture
from vlafp_jax.training.config import Augmentation, Optimisation, TrainConfig


def get_config() -> TrainConfig:
    return TrainConfig(
        workdir="runs/arms",
        calibration_clips=0,
        architecture=Architecture(
            width=128, blocks=2, heads=4, head_width=32, cross_head_width=32, ffn_width=352
        ),
        augmentation=Augmentation(jitter_seconds=0.2),
        optimisation=Optimisation(learning_rate=1e-3, schedule="cosine", warmup_steps=20),
    )
