"""Train NAFP or AMG in the loop that trains VLAFP.

Example:
    python -m benchmarks.baselines.train --config=configs/nafp.py
    python -m benchmarks.baselines.train --config=configs/amg.py --first_stage=runs/nafp/nafp.npz
"""

from absl import flags

from benchmarks import command
from benchmarks.baselines.amg import AmgLearner
from benchmarks.baselines.nafp import NafpLearner
from benchmarks.baselines.trained import load_params
from vlafp_jax.training import recipe
from vlafp_jax.training.config import TrainConfig
from vlafp_jax.training.loop import Trained, train
from vlafp_jax.training.sources import load_sources


def train_baseline(config: TrainConfig, first_stage: str = "") -> Trained:
    """AMG over the NAFP in `first_stage` if there is one, else NAFP."""
    if not first_stage:
        return train(config, NafpLearner(config))
    frozen, sources = load_params(first_stage, "nafp"), load_sources(config)
    return train(config, AmgLearner(config, frozen, sources.training.recordings), sources=sources)


def main() -> None:
    config = recipe.override(recipe.load_recipe(flags.FLAGS.config), recipe.flag_overrides())
    print(train_baseline(config, flags.FLAGS.first_stage).weights_path)


if __name__ == "__main__":
    flags.DEFINE_string("config", None, "configs/nafp.py or configs/amg.py.", required=True)
    flags.DEFINE_string("first_stage", "", "A trained nafp.npz; with it, AMG is trained.")
    recipe.define_override_flags()
    command.run(main)
