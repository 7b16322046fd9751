"""Speed, as ratios within one run; then the paper's runtime table.

Example:
    python -m benchmarks.runtime --dataset=librispeech --data_dir=DIR --music_dirs=MUSIC

Without --music_dirs, only the paper's table is measured.
"""

from benchmarks.common import command
from benchmarks.paper import runtime_table
from benchmarks.paper.comparison import define_runs_flag
from benchmarks.paper.setup_flags import define_setup_flags


def main() -> None:
    if command.listed("music_dirs"):
        from benchmarks.product.speed import run  # the paper's table needs none of the product

        run.main()
    else:
        runtime_table.main()


if __name__ == "__main__":
    define_setup_flags("dataset", "data_dir", "audio_dir", "seed")
    command.define_result_flags("runtime_table", methods=",".join(runtime_table.METHODS))
    define_runs_flag()
    command.define("music_dirs", "", "Comma-separated folders of compressed music.")
    command.define("hours", 1.0, "Of music to index, and of broadcast to monitor.")
    command.define("repeats", 3, "Timed runs, after one to warm up.")
    command.define("audfprint", True, "Time audfprint2 too.")
    command.define("olaf", "", "The path of Olaf's core program, olaf_core, to time it too.")
    command.define("released", "", "A checkout of an earlier version, to time its `match` too.")
    command.define("large_catalog", "", "A catalogue, to time `monitor` against a copy of it too.")
    command.define("wide", False, "Time `monitor --wide` too.")
    command.define("encoders", True, "Time the paper-size encoder beside NAFP's too.")
    command.run(main)
