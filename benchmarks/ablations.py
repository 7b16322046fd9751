"""Train and score one model for each cell of the paper's ablations. Run it again to resume.

Example:
    python -m benchmarks.ablations --config=configs/fma.py --config.epochs=10 --studies=theta
"""

from benchmarks.common import command
from benchmarks.paper.ablations import main
from benchmarks.paper.setup_flags import define_setup_flags
from benchmarks.paper.studies import STUDIES
from vlafp_jax.training import recipe

if __name__ == "__main__":
    define_setup_flags()
    command.define_result_flags("ablations", methods=None)
    command.define("config", "configs/fma.py", "The base recipe; --config.FIELD changes it.")
    command.define("studies", ",".join(STUDIES), "Which studies, comma-separated.")
    command.define("cells", "*", "Only the rows whose label matches, such as 'L4 d64 *'.")
    command.define("seeds", 3, "How many training seeds each cell of the stretch study gets.")
    recipe.define_override_flags()
    command.run(main)
