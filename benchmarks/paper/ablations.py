"""Train and score one model for each cell of the paper's ablations. Run it again to resume."""

import dataclasses
import logging
import os
from collections.abc import Sequence
from fnmatch import fnmatchcase
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.common import command
from benchmarks.common.results import Table, plain, provenance, write_result
from benchmarks.paper import cbr, dtr
from benchmarks.paper.baselines.vlafp import Vlafp
from benchmarks.paper.comparison import Row, stored_results
from benchmarks.paper.setup_flags import setup_from_flags
from benchmarks.paper.studies import STUDIES, Changes, study_table
from benchmarks.paper.workload import Setup, Workload
from vlafp_jax.datasets.collection import stable_hash
from vlafp_jax.dotted_names import flatten
from vlafp_jax.errors import ConfigError
from vlafp_jax.training import recipe
from vlafp_jax.training.config import TrainConfig
from vlafp_jax.training.learner import VlafpLearner
from vlafp_jax.training.loop import train

log = logging.getLogger(__name__)

LENGTH_BINS = np.arange(0, 5.26, 0.125)  # seconds
_PLACES = ("workdir", "data.data_dir", "data.audio_dir", "data.speech_dir")


class Scorer:
    """Scores every cell on the same queries."""

    def __init__(self, setup: Setup) -> None:
        self.workload = Workload(setup)
        self._workloads = {
            "cbr": self.workload,
            "cbr_unstretched": Workload(dataclasses.replace(setup, time_stretch=False)),
        }

    def score(self, method: Vlafp, *, unstretched: bool) -> Row:
        workload, seed = self.workload, self.workload.setup.seed
        row: Row = {}
        for task in list(self._workloads)[: 1 + unstretched]:
            broadcasts = cbr.simulated_broadcasts(self._workloads[task])
            row[task] = cbr.measure(method, broadcasts, seed)
        dummies = workload.dummy_clips()
        row["dtr"] = dtr.measure(method, workload.chosen_clips, self._queries, dummies, seed)
        lengths = np.concatenate([np.diff(method.segment(c))[:, 0] for c in workload.chosen_clips])
        row["segment_lengths"] = {
            "count": len(lengths),
            "mean": lengths.mean(),
            "histogram": np.histogram(lengths, LENGTH_BINS)[0],
        }
        return row

    @cached_property
    def _queries(self) -> list[np.ndarray]:
        return dtr.distorted_targets(self.workload)


class Ablations:
    """The cells of one base recipe, and the result file that remembers the finished ones."""

    def __init__(self, base: TrainConfig, setup: Setup, name: str, folder: Path) -> None:
        self._base, self._setup, self._name, self._folder = base, setup, name, folder
        self._scorer = Scorer(setup)
        self._fields = flatten(dataclasses.asdict(base))
        self._config = plain(
            {
                "recipe": {k: v for k, v in self._fields.items() if k not in _PLACES},
                "setup": setup.without_places(),
            }
        )
        stored = stored_results(name, folder)
        if stored:  # before there was such a setting, queries were aligned
            stored["config"]["setup"].setdefault("aligned", True)
        if stored and _disagree(stored["config"], self._config):
            raise ConfigError(
                f"{folder / name}.json: holds cells of another recipe or other audio; "
                "restore those flags, or change --name and --config.workdir"
            )
        self._cells: dict[str, dict[str, Row]] = stored.get("cells", {})  # by key, then by seed

    def key(self, changes: Changes) -> str:
        """The same for equal cells, so that one shared by several studies is trained once."""
        real = {name: value for name, value in changes.items() if self._fields[name] != value}
        return " ".join(f"{name}={value}" for name, value in sorted(real.items())) or "base"

    def is_done(self, changes: Changes, seed: int) -> bool:
        return str(seed) in self._cells.get(self.key(changes), {})

    def run_cell(self, changes: Changes, seed: int) -> None:
        key = self.key(changes)
        workdir = Path(self._base.workdir, "cells", f"{stable_hash(key):016x}-{seed}")
        config = recipe.override(self._base, {**changes, "seed": seed, "workdir": str(workdir)})
        trained = train(config)
        method = Vlafp(VlafpLearner(config).weights(trained.params))
        unstretched = key in map(self.key, STUDIES["stretch"].values())
        row = self._scorer.score(method, unstretched=unstretched)
        row |= {"steps": trained.steps, "parameters": method.parameters, "run": provenance()}
        self._cells.setdefault(key, {})[str(seed)] = plain(row)
        self.save()

    def tables(self) -> dict[str, Table]:
        return {
            study: study_table(study, {k: list(self._cells[v].values()) for k, v in keys.items()})
            for study, keys in self._keys().items()
        }

    def save(self) -> None:
        workload = self._scorer.workload
        write_result(
            self._name,
            config=self._config,
            seed=self._setup.seed,
            data={**workload.describe(), "dummies": workload.dummy_summary()},
            results={
                "config": self._config,
                "studies": self._keys(),
                "length_bins": LENGTH_BINS,
                "cells": self._cells,
            },
            tables=self.tables(),
            folder=self._folder,
        )

    def _keys(self) -> dict[str, dict[str, str]]:
        """For each study, the key of each row that has been run."""
        return {
            study: {
                name: key for name, cell in rows.items() if (key := self.key(cell)) in self._cells
            }
            for study, rows in STUDIES.items()
        }


def _disagree(stored: dict[str, Any], now: dict[str, Any]) -> bool:
    """A setting that a later release added does not count."""
    before, after = flatten(stored), flatten(now)
    return any(before[name] != after[name] for name in before.keys() & after.keys())


def plan(
    studies: Sequence[str], pattern: str, seeds: Sequence[int]
) -> list[tuple[str, Changes, int]]:
    """The cells to run. Only the stretch study, which holds the base cell, takes every seed."""
    if unknown := set(studies) - set(STUDIES):
        raise ConfigError(f"{min(unknown)}: unknown study; choose from {', '.join(STUDIES)}")
    cells = [
        (f"{study}: {label}, seed {seed}", changes, seed)
        for study in studies
        for label, changes in STUDIES[study].items()
        for seed in (seeds if study == "stretch" else seeds[:1])
        if fnmatchcase(label, pattern) and (label != "semantic" or os.environ.get("VLAFP_YAMNET"))
    ]
    if not cells:
        raise ConfigError(
            f"no cell matches --cells={pattern}; docs/benchmarks.md lists them, "
            "and 'semantic' needs VLAFP_YAMNET"
        )
    return cells


def main() -> None:
    flags, setup = command.FLAGS, setup_from_flags()
    data = setup.as_data()
    base = recipe.override(recipe.load_recipe(flags.config), data | recipe.flag_overrides())
    studies = command.listed("studies")
    cells = plan(studies, flags.cells, range(base.seed, base.seed + flags.seeds))
    ablations = Ablations(base, setup, flags.name, Path(flags.results_dir))
    for label, changes, seed in cells:
        if not ablations.is_done(changes, seed):
            log.warning("%s", label)
            ablations.run_cell(changes, seed)
    ablations.save()
    print("\n\n".join(ablations.tables()[study].markdown() for study in studies))
