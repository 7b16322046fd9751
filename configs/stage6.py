"""Stage 6 of the shipped weights: stage 5 goes on, with corpus_more.toml's audio added."""

from pathlib import Path

from vlafp_jax.training.config import TrainConfig
from vlafp_jax.training.recipe import load_recipe, override


def get_config() -> TrainConfig:
    return override(
        load_recipe(Path(__file__).with_name("stage5.py")),
        {
            "workdir": "runs/stage6",
            "init_weights": "runs/stage5/weights.npz",
            "init_partly": False,
            "seed": 6,
            "steps": 7500,
        },
    )
