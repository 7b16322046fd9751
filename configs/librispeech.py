"""The paper's model and hyperparameters, on LibriSpeech.

    python -m vlafp_jax.train --config=configs/librispeech.py

The audio, noise and impulse responses download on first use.
It needs a GPU, and has not been run to the end.
"""

from vlafp_jax.training.config import Data, TrainConfig


def get_config() -> TrainConfig:
    # Every default of TrainConfig is the paper's.
    return TrainConfig(workdir="runs/librispeech", data=Data(dataset="librispeech"))
