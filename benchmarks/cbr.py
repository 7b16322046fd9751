"""Commercial-broadcast retrieval: which segments of a distorted broadcast are the commercial?

Example:
    python -m benchmarks.cbr --dataset=librispeech
"""

from benchmarks.common import command
from benchmarks.paper.cbr import make_task
from benchmarks.paper.comparison import define_comparison_flags, run_from_flags

if __name__ == "__main__":
    define_comparison_flags("cbr")
    command.run(lambda: run_from_flags(make_task))
