"""A small model on any folder of audio, in a few minutes on a laptop. Nothing is downloaded.

    python -m vlafp_jax.train --config=configs/cpu.py --config.data.audio_dir=FOLDER

Noise and rooms are synthesised. To use recorded ones from DIR, add
    --config.data.data_dir=DIR
    --config.augmentation.synthetic_noise=0.1 --config.augmentation.simulated_room=0.25
"""

from vlafp_jax.settings import Architecture, FrontEnd
from vlafp_jax.training.config import Augmentation, Batching, Data, Optimisation, TrainConfig


def get_config() -> TrainConfig:
    return TrainConfig(
        workdir="runs/cpu",
        steps=600,
        validate_every=100,
        checkpoint_every=100,
        data=Data(dataset="folder", validation_share=0.1),
        front_end=FrontEnd(hop=512, low_hz=160.0, range_db=60.0, features="contrast"),
        architecture=Architecture(
            width=128, blocks=1, heads=2, head_width=32, cross_head_width=32, ffn_width=128
        ),
        augmentation=Augmentation(
            skip=0.15, babble=0.3, synthetic_noise=1.0, simulated_room=1.0, jitter_seconds=0.08
        ),
        batching=Batching(anchors=64, positives=1, anchors_per_excerpt=4),
        optimisation=Optimisation(
            optimizer="muon",
            learning_rate=2e-3,
            schedule="linear",
            warmup_steps=20,
            decay_share=0.6,
            temperature=0.1,
            spread_weight=1.0,
            linear_start=True,
        ),
    )
