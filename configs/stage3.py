"""The next stage of the shipped weights: about an hour of one core. It has not been run.

For each one after it, change --config.init_weights, --config.workdir and --config.seed.
"""

from pathlib import Path

from vlafp_jax.training.config import TrainConfig
from vlafp_jax.training.recipe import load_recipe, override


def get_config() -> TrainConfig:
    return override(
        load_recipe(Path(__file__).with_name("stage2.py")),
        {"workdir": "runs/stage3", "init_weights": "shipped", "seed": 3, "steps": 9000},
    )
