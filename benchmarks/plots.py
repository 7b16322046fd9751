"""Draw the paper's figures from the result files, as PNGs beside them.

Example:
    python -m benchmarks.plots --results_dir=benchmarks/results
"""

from pathlib import Path

from benchmarks.common import command
from benchmarks.paper.plots import draw_all

if __name__ == "__main__":
    command.define("results_dir", "runs/results", "Where the result files are.")
    command.run(lambda: print(*draw_all(Path(command.FLAGS.results_dir)), sep="\n"))
