"""Runs methods on one set of audio, and merges their rows into a result file."""

import json
import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from benchmarks.common import command
from benchmarks.common.results import Interval, Table, plain, provenance, read_result, write_result
from benchmarks.paper.baselines import Method, parse_methods
from benchmarks.paper.reported import PAPER_NAMES
from benchmarks.paper.setup_flags import setup_from_flags
from benchmarks.paper.workload import Setup, Workload
from vlafp_jax.errors import ConfigError

log = logging.getLogger(__name__)

Row = dict[str, Any]


@dataclass(frozen=True)
class Task:
    """A protocol bound to its audio. `measure` gives every method the same queries."""

    setup: Setup
    data: dict[str, Any]  # what the audio is; its "summary" goes under the table
    measure: Callable[[Method], Row]
    columns: Sequence[str]
    cells: Callable[[Row, str, str], Sequence[str]]  # given the paper's method and dataset


@dataclass(frozen=True)
class Destination:
    name: str
    folder: Path
    label: str  # of the audio, in the table
    paper_dataset: str  # whose figures stand beside ours


def compare(task: Task, methods: Mapping[str, Callable[[], Method]], to: Destination) -> Table:
    """Rows are saved one by one, and replace only those of the same audio and method."""
    config = plain(task.setup.without_places())
    fresh = {"config": config, "data": plain(task.data), "like": to.paper_dataset}
    for label, load in methods.items():
        method = load()
        row = {**task.measure(method), "parameters": method.parameters, "run": provenance()}
        sets = stored_results(to.name, to.folder)
        if any(sets.get(to.label, fresh)[key] != fresh[key] for key in fresh):
            log.warning("%s: replacing the rows of %s, which used other audio", to.name, to.label)
            del sets[to.label]
        sets.setdefault(to.label, {**fresh, "methods": {}})["methods"][label] = plain(row)
        write_result(
            to.name,
            config={name: each["config"] for name, each in sets.items()},
            seed=task.setup.seed,
            data={name: each["data"]["summary"] for name, each in sets.items()},
            results=sets,
            tables={"all": _table(task, sets)},
            folder=to.folder,
        )
    return _table(task, {to.label: sets[to.label]})


def stored_results(name: str, folder: Path) -> dict[str, Any]:
    try:
        return (read_result(name, folder) or {"results": {}})["results"]
    except (json.JSONDecodeError, KeyError) as error:
        raise ConfigError(f"{folder / name}.json: damaged; delete it, or change --name") from error


def run_from_flags(make_task: Callable[[Workload], Task], setup: Setup | None = None) -> None:
    """The body of a benchmark's command."""
    setup, flags = setup or setup_from_flags(), command.FLAGS
    methods = parse_methods(command.listed("methods"))
    label = setup.dataset
    if setup.dataset == "folder":
        label = Path(setup.audio_dir or setup.data_dir).resolve().name
    to = Destination(flags.name, Path(flags.results_dir), label, setup.dataset)
    print(compare(make_task(Workload(setup)), methods, to).markdown())
    print(f"\nWritten to {to.folder / to.name}.json")


def percent(share: float) -> str:
    return f"{100 * share:.1f}"


def with_interval(stored: dict[str, float]) -> str:
    return Interval(*(float(stored[key]) for key in Interval._fields)).percent()


def _table(task: Task, sets: dict[str, Any]) -> Table:
    rows = [
        [name, label, *task.cells(row, PAPER_NAMES.get(label.partition("-")[0], ""), each["like"])]
        for name, each in sets.items()
        for label, row in each["methods"].items()
    ]
    notes = [f"- {name}: {each['data']['summary']}" for name, each in sets.items()]
    return Table(["audio", "method", *task.columns], rows, "\n".join(notes))
