"""`vlafp serve` on loopback: under load, against the library, on a long log, and killed.

It takes about 25 minutes and 1 GB of temporary disk. A rehearsal of about 3 minutes:
    python -m benchmarks.server --minutes=1 --kills=3 --rows=20000
"""

from pathlib import Path

from benchmarks.common import command
from benchmarks.product.server.material import Config
from benchmarks.product.server.report import run_benchmark


def main() -> None:
    given = command.FLAGS
    config = Config(**{name: getattr(given, name) for name in _FLAGS})
    for table in run_benchmark(config, given.name, Path(given.results_dir)).values():
        print(table.markdown(), end="\n\n")


_FLAGS = {
    "stations": "Live stations under load.",
    "clients": "Clients that post clips meanwhile.",
    "minutes": "How long the load lasts.",
    "rows": "Airings in the long log.",
    "kills": "Times that the server is killed.",
    "seed": "Seed of the audio, the clients and the kills.",
    "note": "Added to each table's note, such as what else the machine was doing.",
}

if __name__ == "__main__":
    for flag, description in _FLAGS.items():
        command.define(flag, getattr(Config, flag), description)
    command.define_result_flags("server", methods=None)
    command.run(main)
