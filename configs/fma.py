"""The paper's model and hyperparameters, on FMA.

    python -m vlafp_jax.train --config=configs/fma.py

The audio, noise and impulse responses download on first use.
It needs a GPU, and has not been run to the end.
"""

from vlafp_jax.settings import Architecture, FrontEnd, Segmentation
from vlafp_jax.training.config import Augmentation, Batching, Data, Optimisation, TrainConfig


def get_config() -> TrainConfig:
    return TrainConfig(
        workdir="runs/fma",
        epochs=100,
        data=Data(dataset="fma"),
        front_end=FrontEnd(sample_rate=8000, window=1024, hop=256, bands=256, low_hz=300.0),
        segmentation=Segmentation(method="entropy", theta=1.0, min_seconds=0.5, max_seconds=5.0),
        architecture=Architecture(width=256, blocks=4, heads=8, head_width=256, ffn_width=704),
        augmentation=Augmentation(tempo=(0.8, 1.2), snr_db=(1.0, 10.0)),
        batching=Batching(anchors=15, positives=3),
        optimisation=Optimisation(optimizer="adam", learning_rate=1e-5, temperature=0.05),
    )
