"""How many segments each method makes of CBR's and DTR's audio, and their size as float32.

Example:
    python -m benchmarks.storage --dataset=fma
"""

from benchmarks.common import command
from benchmarks.paper.comparison import define_comparison_flags, run_from_flags
from benchmarks.paper.storage import make_task

if __name__ == "__main__":
    define_comparison_flags("storage")
    command.run(lambda: run_from_flags(make_task, sizes_only=True))
