"""Fits the shipped model to your own audio. Nothing is downloaded.

    python -m vlafp_jax.train --config=configs/finetune.py --config.data.audio_dir=FOLDER

docs/training.md says how to bring your own noise, rooms and speech.
"""

from pathlib import Path

from vlafp_jax.model.weights import Weights
from vlafp_jax.training.config import Data, TrainConfig
from vlafp_jax.training.recipe import load_recipe, override


def get_config() -> TrainConfig:
    shipped = Weights.shipped()
    return override(
        load_recipe(Path(__file__).with_name("shipped.py")),
        {
            "workdir": "runs/finetune",
            "init_weights": "shipped",
            "seed": 2,
            "steps": 300,
            "validate_every": 100,
            "calibration_clips": TrainConfig.calibration_clips,
            "data": Data(
                dataset="folder",
                speech_share=0.2,  # this and the next count only with a speech_dir
                voice_over_share=0.1,
                source_speed=1.1,
                same_recording_share=0.4,
                validation_share=0.1,
            ),
            "front_end": shipped.front_end,
            "segmentation": shipped.segmentation,
            "architecture": shipped.architecture,
            "augmentation.synthetic_noise": 1.0,
            "augmentation.simulated_room": 1.0,
            "optimisation.learning_rate": 3e-4,
            "optimisation.gate_rate_factor": 1.0,
        },
    )
