"""Train VLAFP, NAFP and AMG, and write the paper's CBR, DTR, runtime and storage tables.

Example:
    python -m benchmarks.reproduce --dry_run
    python -m benchmarks.reproduce --data_dir=DIR --minutes=60

The same command resumes.
"""

import dataclasses

from benchmarks.common import command
from benchmarks.paper.comparison import define_label_flags, define_runs_flag
from benchmarks.paper.reproduction.plan import DATASETS
from benchmarks.paper.reproduction.run import main
from benchmarks.paper.setup_flags import define_setup_flags
from benchmarks.paper.workload import Setup

if __name__ == "__main__":
    define_setup_flags(*(each.name for each in dataclasses.fields(Setup) if each.name != "dataset"))
    command.define("datasets", ",".join(DATASETS), "Comma-separated; --audio_dir replaces them.")
    command.define("minutes", 0.0, "Fit everything into this time; 0 for the paper's full length.")
    command.define("dry_run", False, "Only list the downloads, the steps and the expected time.")
    command.define("results_dir", "runs/results", "Where the tables go.")
    command.define("tag", "", "Ends the result files' names, as in cbr-TAG.json.")
    define_label_flags()
    define_runs_flag()
    command.run(main)
