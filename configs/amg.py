"""AMG on FMA, over a trained NAFP.

    python -m benchmarks.baselines.train --config=configs/amg.py --first_stage=runs/nafp/nafp.npz

Not run at this size. The paper reports a CBR F1 of 28.32, and 286 s an epoch on an L4.
"""

from vlafp_jax.settings import Segmentation
from vlafp_jax.training.config import Augmentation, Batching, Optimisation, TrainConfig


def get_config() -> TrainConfig:
    return TrainConfig(
        workdir="runs/amg",
        epochs=50,
        validate_every=50,
        log_every=10,
        # An epoch then draws one 10 s anchor for each 30 s clip.
        segmentation=Segmentation(method="fixed", window_seconds=10.0, hop_seconds=30.0),
        augmentation=Augmentation(snr_db=(0.0, 10.0)),
        batching=Batching(anchors=320, positives=1, excerpt_seconds=12.5),
        optimisation=Optimisation(
            learning_rate=1e-3, schedule="cosine", final_rate_share=0.1, warmup_steps=100
        ),
    )
