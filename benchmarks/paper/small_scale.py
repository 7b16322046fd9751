"""BENCHMARKS.md's CBR, DTR and storage tables, at sizes that one core can finish."""

import dataclasses
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.common import command
from benchmarks.paper import cbr, dtr, storage
from benchmarks.paper.baselines import TRAINED, parse_methods
from benchmarks.paper.baselines.hub import HUB_MODELS
from benchmarks.paper.comparison import Destination, compare
from benchmarks.paper.setup_flags import setup_from_flags
from benchmarks.paper.workload import Setup, Workload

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
    Run("cbr-hub", cbr, (), {"clip_seconds": 3.0, "clips": 64}),
    Run("dtr-hub", dtr, (), {"clip_seconds": 3.0, "dummies": 50}),
    Run("storage", storage, (), {"clip_seconds": 30.0, "clips": 4, "dummies": 50}),
)


def main() -> None:
    flags = command.FLAGS
    methods, base = parse_methods(command.listed("methods")), setup_from_flags()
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
