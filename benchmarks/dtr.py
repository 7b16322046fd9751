"""Dummy-target retrieval: which clip of a database is a short distorted query from?

Example:
    python -m benchmarks.dtr --dataset=fma --methods=vlafp,nafp=runs/nafp/nafp.npz
"""

from benchmarks.common import command
from benchmarks.paper.comparison import define_comparison_flags, run_from_flags
from benchmarks.paper.dtr import make_task

if __name__ == "__main__":
    define_comparison_flags("dtr")
    command.run(lambda: run_from_flags(make_task, for_dtr=True))
