"""Nine faulty stations on the loopback interface: is every airing logged once, or in a gap?

    python -m benchmarks.soak

It runs in real time, for 30 minutes, and exits with 1 if an airing was lost, doubled or invented.
"""

from benchmarks.common import command
from benchmarks.product.soak.run import Config, main

if __name__ == "__main__":
    command.define("minutes", Config.minutes, "How long to listen.")
    command.define("seed", Config.seed, "Seed of the audio, the schedules and the faults.")
    command.define_result_flags("soak", methods=None)
    command.run(main)
