"""How many segments each method makes of CBR's and DTR's audio, and their size as float32.

Example:
    python -m benchmarks.storage --dataset=fma --methods=shipped,shipped-entropy,wav2vec2
"""

from benchmarks.common import command
from benchmarks.paper.comparison import run_from_flags
from benchmarks.paper.setup_flags import define_setup_flags
from benchmarks.paper.storage import make_task

if __name__ == "__main__":
    define_setup_flags()
    command.define_result_flags("storage")
    command.run(lambda: run_from_flags(make_task))
