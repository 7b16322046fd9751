"""Stage 3 of the shipped weights: stage 2 goes on, with negatives mined from the corpus."""

from pathlib import Path

from vlafp_jax.training.config import TrainConfig
from vlafp_jax.training.recipe import load_recipe, override


def get_config() -> TrainConfig:
    return override(
        load_recipe(Path(__file__).with_name("stage2.py")),
        {
            "workdir": "runs/stage3",
            "init_weights": "runs/stage2/weights.npz",
            "seed": 3,
            "steps": 3000,
            "data.mined_share": 0.35,
        },
    )
