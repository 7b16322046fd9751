"""The paper's model and hyperparameters, on AudioSet.

    python -m vlafp_jax.train --config=configs/audioset.py --config.data.data_dir=DIR

AudioSet ships no audio: docs/datasets.md says what DIR must hold.
It needs a GPU, and has not been run to the end.
"""

from vlafp_jax.training.config import Data, TrainConfig


def get_config() -> TrainConfig:
    # Every default of TrainConfig is the paper's.
    return TrainConfig(workdir="runs/audioset", data=Data(dataset="audioset"))
