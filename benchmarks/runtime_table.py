"""The paper's runtime table: parameters, seconds an epoch and milliseconds a segment.

Example:
    python -m benchmarks.runtime_table --data_dir=DIR --dataset=librispeech

Where you have no trained model it times an untrained one of the paper's size, which is as fast.
"""

from benchmarks.common import command
from benchmarks.paper.comparison import define_runs_flag
from benchmarks.paper.runtime_table import (
    METHODS,
    main,
)
from benchmarks.paper.setup_flags import define_setup_flags

if __name__ == "__main__":
    define_setup_flags("dataset", "data_dir", "audio_dir", "seed")
    command.define_result_flags("runtime_table", methods=",".join(METHODS))
    define_runs_flag()
    command.run(main)
