"""Train NAFP or AMG in the loop that trains VLAFP."""

from pathlib import Path

from absl import flags

from benchmarks.paper.baselines import amg, nafp
from benchmarks.paper.baselines.trained import load_params
from vlafp_jax.training import recipe
from vlafp_jax.training.config import TrainConfig
from vlafp_jax.training.loop import Trained, train


def train_baseline(
    config: TrainConfig,
    first_stage: str = "",
    *,
    small: bool = False,
    vectors_dir: Path | None = None,
) -> Trained:
    """AMG over the NAFP in `first_stage` if there is one, else NAFP."""
    if not first_stage:
        first = nafp.NafpLearner(config, nafp.SMALL if small else nafp.Nafp())
        return train(config, first)
    frozen = load_params(first_stage, "nafp")
    model, first_model = amg.SMALL if small else amg.Amg(), nafp.Nafp.holding(frozen)
    second = amg.AmgLearner(config, frozen, 0, model, first_model, vectors_dir)
    return train(config, second)


def main() -> None:
    config = recipe.stages_from_flags()[-1]
    print(train_baseline(config, flags.FLAGS.first_stage).weights_path)
