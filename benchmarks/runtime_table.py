"""The paper's runtime table: parameters, seconds an epoch and milliseconds a segment.

Example:
    python -m benchmarks.runtime_table --data_dir=DIR --dataset=librispeech

Time does not depend on the values of the weights, so all but the shipped ones are random.
"""

from benchmarks.common import command
from benchmarks.paper.runtime_table import (
    METHODS,
    main,
)
from benchmarks.paper.setup_flags import define_setup_flags

if __name__ == "__main__":
    define_setup_flags("dataset", "data_dir", "audio_dir", "seed")
    command.define_result_flags("runtime_table", methods=",".join(METHODS))
    command.run(main)
