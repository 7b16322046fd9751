"""Monitoring for a long time, and many streams at once.

    python -m benchmarks.streams

Memory is the peak of a whole `vlafp monitor` process. The cost of live streams is CPU time for each
second of audio, while a loopback server sends MP3 to all of them at its natural pace.
"""

from absl import app, flags

from benchmarks.common.results import RESULTS_DIR
from benchmarks.product.streams import Config, main

if __name__ == "__main__":
    flags.DEFINE_list("hours", ["1", "10"], "Lengths of the sources whose peak memory is compared.")
    flags.DEFINE_integer("streams", Config.streams, "Live streams to run at once.", lower_bound=1)
    flags.DEFINE_integer(
        "streams_on_one_core", Config.streams_on_one_core, "In a second run.", lower_bound=0
    )
    flags.DEFINE_integer("seed", 0, "Seed of the synthetic audio.", lower_bound=0)
    flags.DEFINE_string("results_dir", str(RESULTS_DIR), "Where streams.json goes.")
    app.run(main)
