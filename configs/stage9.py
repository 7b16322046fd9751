"""Stage 9 of the shipped weights: stage 8 goes on, with negatives mined anew."""

from pathlib import Path

from vlafp_jax.training.config import TrainConfig
from vlafp_jax.training.recipe import load_recipe, override


def get_config() -> TrainConfig:
    return override(
        load_recipe(Path(__file__).with_name("stage8.py")),
        {
            "workdir": "runs/stage9",
            "init_weights": "runs/stage8/weights.npz",
            "seed": 9,
            "steps": 13000,
        },
    )
