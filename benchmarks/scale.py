"""Catalogues of thousands of hours: build time, size, memory, latency, recall and false matches.

    python -m benchmarks.scale --hours=100,1000,6000 --dataset=librispeech --work_dir=DIR

A few hours of real references are padded with synthetic distractors (distractors.py).
"""

from benchmarks.common import command
from benchmarks.product.scale.run import define_flags, main

if __name__ == "__main__":
    define_flags()
    command.run(main)
