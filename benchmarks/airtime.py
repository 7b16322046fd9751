"""Discovery, the server's archive, and looking back in it.

Example:
    python -m benchmarks.airtime --corpus_dir=CORPUS --split=train --sections=discover --spots=20

Each section writes its own result file, NAME-SECTION.json.
"""

import tempfile
from collections.abc import Callable
from pathlib import Path

from benchmarks.common import command
from benchmarks.common.results import Table, write_result
from benchmarks.product.airtime import discovering, keeping
from vlafp_jax.errors import ConfigError

_SIZES = ("split", "spots", "minutes", "hours", "kills")


def main() -> None:
    given = command.FLAGS
    split = Path(given.corpus_dir, given.split)
    sections: dict[str, Callable[[Path], tuple[object, Table]]] = {
        "discover": lambda folder: discovering.accuracy(folder, split, given.spots, given.seed),
        "growth": lambda folder: discovering.growth(folder, given.minutes, given.seed),
        "back": lambda folder: keeping.looking_back(folder, given.hours, given.seed),
        "live": lambda folder: keeping.live_cost(folder, given.seed),
        "kills": lambda folder: keeping.kills(folder, given.kills, given.seed),
    }
    chosen = command.listed("sections") or [*sections]
    if unknown := [name for name in chosen if name not in sections]:
        raise ConfigError(f"{unknown[0]}: is not a section; choose from {', '.join(sections)}")
    for name in chosen:
        with tempfile.TemporaryDirectory(prefix="vlafp-") as folder:
            results, table = sections[name](Path(folder))
        write_result(
            f"{given.name}-{name}",
            config={size: getattr(given, size) for size in _SIZES},
            seed=given.seed,
            data=given.split if name == "discover" else "synthetic",
            results=results,
            tables={name: table},
            folder=given.results_dir,
        )
        print(table.markdown())


if __name__ == "__main__":
    command.define("corpus_dir", "", "Holds SPLIT/music and SPLIT/speech.")
    command.define("split", "test", "Or train.")
    command.define("sections", "", "Comma-separated; by default, all.")
    command.define("spots", 40, "That the two stations air.")
    command.define("minutes", 60.0, "Of the smaller run in `growth`.")
    command.define("hours", 24.0, "That are looked back over.")
    command.define("kills", 20, "Of the server.")
    command.define("seed", 0, "Seed of the spots and the breaks.")
    command.define_result_flags("airtime", methods=None)
    command.run(main)
