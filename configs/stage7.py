"""Stage 7 of the shipped weights: stage 6 goes on, with negatives mined anew."""

from pathlib import Path

from vlafp_jax.training.config import TrainConfig
from vlafp_jax.training.recipe import load_recipe, override


def get_config() -> TrainConfig:
    return override(
        load_recipe(Path(__file__).with_name("stage6.py")),
        {
            "workdir": "runs/stage7",
            "init_weights": "runs/stage6/weights.npz",
            "seed": 7,
            "steps": 6000,
        },
    )
