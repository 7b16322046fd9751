"""BENCHMARKS.md's CBR, DTR and storage tables, at sizes that one core can finish.

Example:
    python -m benchmarks.small_scale --data_dir=DATA --music_dir=MUSIC --methods=shipped

The slower a method, the less audio it can be given, so there are three sizes. Each takes the
methods that it has time for, and within a size all of them see the same queries.
"""

import dataclasses
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks import cbr, command, dtr, storage
from benchmarks.baselines import SHIPPED, TRAINED, parse_methods
from benchmarks.baselines.hub import HUB_MODELS
from benchmarks.comparison import Destination, compare
from benchmarks.workload import Setup, Workload

_SLOW, _SLOWEST = (*TRAINED, *HUB_MODELS), tuple(HUB_MODELS)


class Run(NamedTuple):
    name: str
    benchmark: Any
    left_out: tuple[str, ...]
    sizes: dict[str, Any]


RUNS = (
    Run("cbr", cbr, _SLOW, {"clip_seconds": 30.0, "clips": 40}),
    Run("dtr", dtr, _SLOW, {"clip_seconds": 30.0}),
    Run("cbr-trained", cbr, _SLOWEST, {"clip_seconds": 3.0, "clips": 10}),
    Run("dtr-trained", dtr, _SLOWEST, {"clip_seconds": 10.0, "clips": 20, "dummies": 10}),
    Run("cbr-hub", cbr, (), {"clip_seconds": 3.0, "clips": 5, "others": 3}),
    Run("dtr-hub", dtr, (), {"clip_seconds": 3.0, "clips": 10, "dummies": 0}),
    Run("storage", storage, (), {"clip_seconds": 30.0, "clips": 4, "dummies": 50}),
)


def main() -> None:
    flags = command.FLAGS
    methods, base = parse_methods(command.listed("methods")), command.setup()
    kinds = {
        "music": ("fma", {"dataset": "folder", "audio_dir": flags.music_dir}),
        "speech": ("librispeech", {"dataset": "librispeech"}),
        "general": ("audioset", {"dataset": "folder", "audio_dir": f"{base.data_dir}/noise"}),
    }
    for run in RUNS:
        chosen = {k: v for k, v in methods.items() if k.partition("-")[0] not in run.left_out}
        if run.benchmark is dtr:  # it uses no method's own segments
            chosen = {k: v for k, v in chosen.items() if not k.startswith("shipped-")}
        if not chosen or run.name not in command.listed("runs"):
            continue
        for label, (paper_dataset, audio) in kinds.items():
            setup: Setup = dataclasses.replace(base, **audio, **run.sizes)
            to = Destination(run.name, Path(flags.results_dir), label, paper_dataset)
            print(compare(run.benchmark.make_task(Workload(setup)), chosen, to).markdown(), "\n")


if __name__ == "__main__":
    command.define_setup_flags("data_dir", "seed")
    command.define("music_dir", "data/music", "Music in train/ (the dummies) and test/.")
    command.define("methods", ",".join(SHIPPED), "Comma-separated.")
    command.define("runs", ",".join(run.name for run in RUNS), "Which result files to make.")
    command.define("results_dir", "benchmarks/results", "Where they go.")
    command.run(main)
