"""Stage 5 of the shipped weights: stage 4 goes on, with a gate twice as wide."""

from pathlib import Path

from vlafp_jax.training.config import TrainConfig
from vlafp_jax.training.recipe import load_recipe, override


def get_config() -> TrainConfig:
    return override(
        load_recipe(Path(__file__).with_name("stage4.py")),
        {
            "workdir": "runs/stage5",
            "init_weights": "runs/stage4/weights.npz",
            "init_partly": True,
            "seed": 5,
            "steps": 3000,
            "architecture.gate_width": 32,
        },
    )
