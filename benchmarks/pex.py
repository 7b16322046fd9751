"""VLAFP on the hard settings of Pex's Audio Fingerprinting Benchmark Toolkit.

Example:
    python -m benchmarks.pex --toolkit=DIR --music_dirs=MUSIC,SONGS --data_dir=DIR

The toolkit makes the queries and scores the matches. It needs the `portion` package, and an ffmpeg
with rubberband and the TAP plugins.
"""

from benchmarks.common import command
from benchmarks.paper.setup_flags import define_setup_flags
from benchmarks.product.pex import main

if __name__ == "__main__":
    define_setup_flags("data_dir", "seed")
    command.define_result_flags("pex", methods=None)
    command.define("toolkit", "", "A checkout of Pexeso/audio-fingerprinting-benchmark-toolkit.")
    command.define("music_dirs", "", "Comma-separated folders: the references.")
    command.define("split", "test", "Of the noise; development has the train noise.")
    command.define("chunks", 200, "Distorted passages, several to a query.")
    command.define("weights", "", "By default, the shipped ones.")
    command.define("work_dir", "runs/pex", "For the queries, which are kept for the next run.")
    command.define("prepare", False, "Only make the queries.")
    command.run(main)
