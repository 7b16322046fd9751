"""Carries out a reproduction's steps, and remembers which are done and what they took."""

import json
import logging
import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from benchmarks.common import command
from benchmarks.common.results import ROOT, Table, plain
from benchmarks.paper import cbr, dtr, runtime_table, storage
from benchmarks.paper.baselines import PAPERS_HUB_MODELS, TRAINED, parse_methods
from benchmarks.paper.baselines.batched import CPU, jax_device
from benchmarks.paper.baselines.runs import WEIGHTS_NAMES, summary_of
from benchmarks.paper.baselines.train import train_baseline
from benchmarks.paper.comparison import Destination, compare, destination, installed
from benchmarks.paper.reproduction import survey
from benchmarks.paper.reproduction.plan import DATASETS, DECODING, MODELS, Step, allotted, plan
from benchmarks.paper.reproduction.sizing import fitted
from benchmarks.paper.setup_flags import setup_from_flags
from benchmarks.paper.workload import Setup, Workload
from vlafp_jax.errors import ConfigError
from vlafp_jax.training.config import TrainConfig
from vlafp_jax.training.loop import train
from vlafp_jax.training.recipe import load_recipe, override
from vlafp_jax.training.sources import load_sources

log = logging.getLogger(__name__)

_BENCHMARKS = {"cbr": cbr, "dtr": dtr, "storage": storage}
_VALIDATIONS = 6  # in a training of limited time
_CPU_VALIDATION_ANCHORS = 60
_LEAST_TRAINING_SHARE = 0.3  # of a step's minutes, however long starting and saving take


class Reproduction:
    def __init__(
        self,
        setups: Mapping[str, Setup],
        places: Mapping[str, Destination],
        folder: Path,
        minutes: float,
    ) -> None:
        """By dataset: what to measure on, and where its tables go, named by a suffix."""
        self._setups, self._places, self._folder, self._minutes = setups, places, folder, minutes
        self.steps = plan(list(setups), minutes)
        self._ledger = folder / "progress.json"
        self._settings = plain({"minutes": minutes, "setups": setups, "places": places})
        self._spent: dict[str, float] = {}  # minutes, by finished step
        self._overhead = (
            0.5  # minutes that the last training spent outside its clock; first a guess
        )
        self._workloads: dict[Setup, Workload] = {}
        if self._ledger.exists():
            try:
                stored = json.loads(self._ledger.read_text())
                self._spent = stored["minutes"] if stored["settings"] == self._settings else {}
            except (ValueError, KeyError) as error:
                raise ConfigError(f"{self._ledger}: damaged; delete it") from error

    def run(self) -> None:
        self._folder.mkdir(parents=True, exist_ok=True)
        while left := [step for step in self.steps if str(step) not in self._spent]:
            started, step = time.monotonic(), left[0]
            minutes = math.inf
            if self._minutes:
                minutes = max(0.01, allotted(left, self._minutes - sum(self._spent.values())))
            log.warning("%s%s", step, f", in {minutes:.1f} min" if self._minutes else "")
            if step.action == DECODING:
                load_sources(override(TrainConfig(), self._setups[step.dataset].as_data()))
            elif step.action in MODELS:
                self._train(step, minutes)
            elif (table := self._table(step, started + 60 * minutes)).rows:
                print(f"\n{step}\n\n{table.markdown()}\n", flush=True)
            self._spent[str(step)] = (time.monotonic() - started) / 60
            draft = self._ledger.with_suffix(".partial")
            draft.write_text(json.dumps({"settings": self._settings, "minutes": self._spent}))
            draft.replace(self._ledger)

    def _weights(self, dataset: str, model: str) -> Path:
        trained_on = self.steps[0].dataset if dataset == "baf" else dataset
        return self._folder / f"{trained_on}-{model}" / WEIGHTS_NAMES[MODELS[model].kind]

    def _train(self, step: Step, minutes: float) -> None:
        started, model, weights = time.monotonic(), MODELS[step.action], self._weights(*step)
        changes: dict[str, Any] = {"workdir": str(weights.parent), "calibration_clips": 0}
        changes |= model.changes | self._setups[step.dataset].as_data()
        config = override(
            load_recipe(ROOT / "configs" / runtime_table.RECIPES[model.kind]), changes
        )
        if self._minutes:
            own = max(0.01, minutes - self._overhead, _LEAST_TRAINING_SHARE * minutes)
            own /= 2 if model.kind == "amg" else 1  # its first stage gets as long again
            config = replace(config, minutes=own, validate_minutes=own / _VALIDATIONS)
            if jax_device() == CPU:
                config = replace(config, validation_anchors=_CPU_VALIDATION_ANCHORS)
        if model.kind == "vlafp":
            train(config)
        else:
            first_stage = self._weights(step.dataset, "nafp") if model.kind == "amg" else ""
            train_baseline(config, str(first_stage))
        if (summary := summary_of(weights)) and model.kind != "amg":
            self._overhead = max(0, (time.monotonic() - started) / 60 - summary.minutes)

    def _specs(self, step: Step) -> list[str]:
        """DTR takes the models that were trained for it, where there are any."""
        own = {kind: f"{kind}-{step.action}" for kind in TRAINED}
        chosen = {k: m if Step(step.dataset, m) in self.steps else k for k, m in own.items()}
        return [f"{kind}={self._weights(step.dataset, model)}" for kind, model in chosen.items()]

    def _table(self, step: Step, deadline: float) -> Table:
        setup, place = self._setups[step.dataset], self._places[step.dataset]
        if step.action not in _BENCHMARKS:
            return self._runtime(step, deadline)
        sizes_only = step.action == "storage"
        # The hub's models are slow, and a table's rows must all have the same queries.
        hub = installed(PAPERS_HUB_MODELS) if sizes_only or not self._minutes else []
        methods = parse_methods([*self._specs(step), *hub], sizes_only=sizes_only)
        if self._minutes and sizes_only:  # on CBR's broadcasts, which are built already
            setup = next(reversed(self._workloads), setup)
        elif self._minutes and step.dataset != "baf":
            loaded = (load() for load in methods.values())
            setup = fitted(self._workload(setup), loaded, step.action, deadline)
        task = _BENCHMARKS[step.action].make_task(self._workload(setup))
        return compare(task, methods, replace(place, name=step.action + place.name), hub)

    def _runtime(self, step: Step, deadline: float) -> Table:
        setup, place = self._setups[step.dataset], self._places[step.dataset]
        table, name = Table([], []), f"runtime_table{place.name}"
        for spec in self._specs(step) if step.action == "runtime" else installed(PAPERS_HUB_MODELS):
            if step.action != "runtime" and time.monotonic() > deadline:
                log.warning("no time for %s; python -m benchmarks.runtime adds it", spec)
            else:
                table = runtime_table.run(setup, [spec], place.folder, name)
        return table

    def _workload(self, setup: Setup) -> Workload:
        """Only the last is kept: each may hold gigabytes."""
        if setup not in self._workloads:
            self._workloads = {setup: Workload(setup)}
        return self._workloads[setup]


def _setups(base: Setup, names: Sequence[str]) -> list[Setup]:
    if base.audio_dir:
        return [base]
    if not names or set(names) - set(DATASETS):
        raise ConfigError(f"give --datasets from {', '.join(DATASETS)}, or --audio_dir=DIR")
    return [replace(base, dataset=name) for name in names]


def main() -> None:
    flags = command.FLAGS
    if not 0 <= flags.minutes < math.inf:
        raise ConfigError(f"--minutes is {flags.minutes}; give a number above 0, or 0 for no limit")
    asked = _setups(setup_from_flags(), command.listed("datasets"))
    archives = survey.obtainable(asked, dry_run=flags.dry_run)
    setups = {setup.dataset: setup for setup in asked if setup.dataset in archives}
    suffix = f"-{flags.tag}" if flags.tag else ""
    places = {name: destination(suffix, setup) for name, setup in setups.items()}
    reproduction = Reproduction(setups, places, Path(flags.runs_dir, "reproduce"), flags.minutes)
    for name in (each for each in setups if each not in dict(reproduction.steps)):
        log.warning("skipped %s: each dataset takes an hour of --minutes", name)
    if flags.dry_run:
        print(*survey.describe(reproduction.steps, flags.minutes, archives), sep="\n")
        return
    survey.download([setups[name] for name in dict(reproduction.steps)])
    reproduction.run()
    print(f"The tables are in {flags.results_dir}")
