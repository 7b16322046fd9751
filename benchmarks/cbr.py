"""Commercial-broadcast retrieval: which segments of a distorted broadcast are the commercial?

Example:
    python -m benchmarks.cbr --dataset=librispeech --methods=shipped,shipped-entropy
"""

from benchmarks.common import command
from benchmarks.paper.cbr import make_task
from benchmarks.paper.comparison import run_from_flags
from benchmarks.paper.setup_flags import define_setup_flags

if __name__ == "__main__":
    define_setup_flags()
    command.define_result_flags("cbr")
    command.run(lambda: run_from_flags(make_task))
