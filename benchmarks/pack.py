"""Pack audio small, in parts, to take it to a GPU host that has no network.

Example:
    python -m benchmarks.pack --folders=corpus,DATA/noise,DATA/ir --out=pack --part_mb=50

On the host, unpack every part into one folder with `tar -xf`, and give that as --data_dir.
"""

from benchmarks.common import command
from benchmarks.paper.pack import main

if __name__ == "__main__":
    command.define("folders", "", "Comma-separated. Each is packed under its own name.")
    command.define("exclude", "", "Comma-separated patterns of packed paths, as in corpus/dev*.")
    command.define("out", "pack", "A new folder for the parts.")
    command.define("part_mb", 1000.0, "The most megabytes in a part.")
    command.define("kbps", 12, "The bit rate of training audio.")
    command.define("test_kbps", 32, "The bit rate of audio in a folder named test… or ts.")
    command.run(main)
