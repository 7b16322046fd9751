"""Each view of the server's page in Chromium: on a large service, against the demonstration.

It takes about 15 minutes and 1 GB of temporary disk. A rehearsal of about a minute:
    python -m benchmarks.views --references=100 --rows=10000 --stations=4 --openings=2
"""

from pathlib import Path

from benchmarks.common import command
from benchmarks.product.server.material import Config
from benchmarks.product.server.report import run_views


def main() -> None:
    given = command.FLAGS
    config = Config(**{name: getattr(given, name) for name in _FLAGS})
    print(run_views(config, given.name, Path(given.results_dir)).markdown())


_FLAGS = {
    "references": "In the large service.",
    "stations": "Live stations in it.",
    "rows": "Airings in its log.",
    "openings": "Of each view, on each side.",
    "seed": "Seed of the log.",
    "note": "Added to the table's note, such as what else the machine was doing.",
}

if __name__ == "__main__":
    for flag, description in _FLAGS.items():
        command.define(flag, getattr(Config, flag), description)
    command.define_result_flags("views", methods=None)
    command.run(main)
