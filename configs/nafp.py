"""NAFP on FMA, with its authors' settings and this project's distortions.

    python -m benchmarks.baselines.train --config=configs/nafp.py

Not run at this size. The paper reports a CBR F1 of 69.55, and 1,187 s an epoch on an L4.
"""

from vlafp_jax.settings import Segmentation
from vlafp_jax.training.config import Augmentation, Batching, Optimisation, TrainConfig


def get_config() -> TrainConfig:
    return TrainConfig(
        workdir="runs/nafp",
        segmentation=Segmentation(method="fixed"),
        augmentation=Augmentation(snr_db=(0.0, 10.0), jitter_seconds=0.2),
        batching=Batching(anchors=60, positives=1),
        optimisation=Optimisation(learning_rate=1e-4, schedule="cosine"),
    )
