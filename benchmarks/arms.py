"""VLAFP, three variants of it, NAFP and AMG, at equal size and on equal examples. It resumes.

Example:
    python -m benchmarks.arms --dataset=folder --audio_dir=DIR --data_dir=DIR --minutes=45
"""

from benchmarks.common import command
from benchmarks.paper.arms import ARMS, main
from benchmarks.paper.setup_flags import define_setup_flags
from vlafp_jax.training.recipe import define_override_flags

if __name__ == "__main__":
    define_setup_flags()
    command.define("minutes", 45.0, "Of the first arm; the rest get its steps, or --config.steps.")
    command.define("weights_dir", "", "Where the weights go; by default, in the work folder.")
    command.define("arms", ",".join(ARMS), "Comma-separated. The others are paired with the first.")
    command.define_result_flags("arms", methods=None)
    define_override_flags()
    command.run(main)
