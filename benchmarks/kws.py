"""Keyword spotting on Speech Commands, with a linear probe over frozen fingerprints.

Example:
    python -m benchmarks.kws --methods=shipped,wav2vec2
"""

from benchmarks.common import command
from benchmarks.paper.kws import main
from benchmarks.paper.setup_flags import define_setup_flags

if __name__ == "__main__":
    define_setup_flags("data_dir", "seed")
    command.define_result_flags("kws")
    command.run(main)
