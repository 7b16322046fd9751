"""BENCHMARKS.md's CBR, DTR and storage tables, at sizes that one core can finish.

Example:
    python -m benchmarks.small_scale --data_dir=DATA --music_dir=MUSIC --methods=shipped

The slower a method, the less audio it can be given, so there are three sizes. Each takes the
methods that it has time for, and within a size all of them see the same queries.
"""

from benchmarks.common import command
from benchmarks.paper.baselines import SHIPPED
from benchmarks.paper.setup_flags import define_setup_flags
from benchmarks.paper.small_scale import RUNS, main

if __name__ == "__main__":
    define_setup_flags("data_dir", "seed")
    command.define("music_dir", "data/music", "Music in train/ (the dummies) and test/.")
    command.define("methods", ",".join(SHIPPED), "Comma-separated.")
    command.define("runs", ",".join(run.name for run in RUNS), "Which result files to make.")
    command.define("results_dir", "benchmarks/results", "Where they go.")
    command.run(main)
