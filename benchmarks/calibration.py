"""Fit the matcher's score to a set of weights, and report it on shelves held out in turn.

Example:
    python -m benchmarks.calibration --corpus_dir=corpus --weights=runs/mine/weights.npz \
        --out=runs/mine/calibrated.npz
"""

from benchmarks.common import command
from benchmarks.product.calibration.run import define_flags, run_from_flags

if __name__ == "__main__":
    define_flags()
    command.run(run_from_flags)
