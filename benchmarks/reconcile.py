"""The CPU time and peak memory of `vlafp reconcile`, on synthetic schedules of growing size.

It takes about 5 minutes. A rehearsal:
    python -m benchmarks.reconcile --sizes=2000
"""

from benchmarks.common import command
from benchmarks.common.results import Table, write_result
from benchmarks.product.reconciling import KINDS, measure


def main() -> None:
    given, sizes = command.FLAGS, [*map(int, command.listed("sizes"))]
    costs = {kind: [measure(kind, size, given.seed) for size in sizes] for kind in KINDS}
    table = Table(
        ["schedule", *(f"{size:,} bookings" for size in sizes)],
        [
            [kind, *(f"{cost.seconds:.1f} s, {cost.megabytes:.0f} MB" for cost in costs[kind])]
            for kind in KINDS
        ],
        "CPU time and peak memory of the whole command, one run each. Nine bookings in ten air. "
        "Counts are 500 a row; `crowded` is one spot on one station, with a day's tolerance.",
    )
    write_result(
        given.name,
        config={"sizes": sizes},
        seed=given.seed,
        data="synthetic",
        results={kind: [cost._asdict() for cost in each] for kind, each in costs.items()},
        tables={"scaling": table},
        folder=given.results_dir,
    )
    print(table.markdown())


if __name__ == "__main__":
    command.define("sizes", "2000,20000,200000", "Numbers of bookings, separated by commas.")
    command.define("seed", 0, "Seed of the schedules and the logs.")
    command.define_result_flags("reconcile", methods=None)
    command.run(main)
