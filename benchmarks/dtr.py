"""Dummy-target retrieval: which clip of a database is a short distorted query from?

Example:
    python -m benchmarks.dtr --dataset=fma --methods=shipped,nafp=runs/nafp/nafp.npz
"""

from benchmarks.common import command
from benchmarks.paper.comparison import run_from_flags
from benchmarks.paper.dtr import make_task
from benchmarks.paper.setup_flags import define_setup_flags

if __name__ == "__main__":
    define_setup_flags()
    command.define_result_flags("dtr")
    command.run(lambda: run_from_flags(make_task))
