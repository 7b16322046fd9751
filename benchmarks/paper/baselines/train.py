"""Train NAFP or AMG in the loop that trains VLAFP."""

from absl import flags

from benchmarks.paper.baselines.amg import AmgLearner
from benchmarks.paper.baselines.nafp import NafpLearner
from benchmarks.paper.baselines.trained import load_params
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
