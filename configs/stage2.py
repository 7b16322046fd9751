"""Stage 2 of the shipped weights: stage 1 goes on, with more weight on close negatives."""

from pathlib import Path

from vlafp_jax.training.config import TrainConfig
from vlafp_jax.training.recipe import load_recipe, override


def get_config() -> TrainConfig:
    return override(
        load_recipe(Path(__file__).with_name("stage1.py")),
        {
            "workdir": "runs/stage2",
            "init_weights": "runs/stage1/weights.npz",
            "init_partly": False,
            "seed": 2,
            "steps": 3300,
            "validate_every": 1000,
            "data.same_recording_share": 0.5,
            "augmentation.talk_over": 0.17,
            "batching.anchors": 256,
            "batching.reuse": 5,
            "optimisation.learning_rate": 8e-4,
            "optimisation.pair_boundary": 0.4,
            "optimisation.gate_rate_factor": 8.0,
            "optimisation.decay_share": 0.8,
        },
    )
