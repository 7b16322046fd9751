"""Stage 4 of the shipped weights: stage 3 goes on, with negatives mined anew."""

from pathlib import Path

from vlafp_jax.training.config import TrainConfig
from vlafp_jax.training.recipe import load_recipe, override


def get_config() -> TrainConfig:
    return override(
        load_recipe(Path(__file__).with_name("stage3.py")),
        {
            "workdir": "runs/stage4",
            "init_weights": "runs/stage3/weights.npz",
            "seed": 4,
            "steps": 3300,
        },
    )
