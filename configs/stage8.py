"""Stage 8 of the shipped weights: stage 7 goes on, with negatives mined anew."""

from pathlib import Path

from vlafp_jax.training.config import TrainConfig
from vlafp_jax.training.recipe import load_recipe, override


def get_config() -> TrainConfig:
    return override(
        load_recipe(Path(__file__).with_name("stage7.py")),
        {
            "workdir": "runs/stage8",
            "init_weights": "runs/stage7/weights.npz",
            "seed": 8,
            "steps": 10000,
        },
    )
