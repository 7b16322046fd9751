"""Several weights files on the same development clips, through the matcher.

Example:
    python -m benchmarks.designs --corpus_dir=corpus --weights=before=a.npz,after=b.npz
"""

from benchmarks.common import command
from benchmarks.product.designs import main

if __name__ == "__main__":
    command.define("corpus_dir", "corpus", "As vlafp_jax.corpus_builder wrote it.")
    command.define("weights", "", "Comma-separated LABEL=FILE; the others are held to the first.")
    command.define("clips", 300, "For each column.")
    command.define("work_dir", "runs/designs", "Each file's outcomes are kept here.")
    command.define_result_flags("designs", methods=None)
    command.run(main)
