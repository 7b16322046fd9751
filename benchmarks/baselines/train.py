"""Train NAFP or AMG in the loop that trains VLAFP.

Example:
    python -m benchmarks.baselines.train --config=configs/nafp.py
    python -m benchmarks.baselines.train --config=configs/amg.py --first_stage=runs/nafp/nafp.npz
"""

from absl import flags

from benchmarks.common import command
from benchmarks.paper.baselines.train import main
from vlafp_jax.training import recipe

if __name__ == "__main__":
    recipe.define_recipe_flags("configs/nafp.py or configs/amg.py.")
    flags.DEFINE_string("first_stage", "", "A trained nafp.npz; with it, AMG is trained.")
    command.run(main)
