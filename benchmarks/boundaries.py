"""Fixed, entropy and onset boundaries for the same weights, through the matcher.

Example:
    python -m benchmarks.boundaries --corpus_dir=corpus [--weights=FILE]
"""

from benchmarks.common import command
from benchmarks.product.boundaries import main

if __name__ == "__main__":
    command.define("corpus_dir", "corpus", "As vlafp_jax.corpus_builder wrote it.")
    command.define("weights", "", "By default, the shipped ones.")
    command.define("clips", 150, "Of each length.")
    command.define_result_flags("boundaries", methods=None)
    command.run(main)
