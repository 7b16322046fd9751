"""Runs methods on one set of audio, and merges their rows into a result file."""

import json
import logging
from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from benchmarks.common import command
from benchmarks.common.results import Interval, Table, plain, provenance, read_result, write_result
from benchmarks.paper import reported
from benchmarks.paper.baselines import PAPERS_HUB_MODELS, TRAINED, Loader, Method, parse_methods
from benchmarks.paper.baselines.hub import HUB_MODELS, has_hub_extra
from benchmarks.paper.baselines.runs import Search
from benchmarks.paper.setup_flags import define_setup_flags, setup_from_flags
from benchmarks.paper.workload import Setup, Workload
from vlafp_jax.errors import ConfigError, WeightsError

log = logging.getLogger(__name__)

Row = dict[str, Any]
DEFAULT_METHODS = (*TRAINED, "shipped", *PAPERS_HUB_MODELS)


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


def compare(
    task: Task, methods: Mapping[str, Loader], to: Destination, optional: Container[str] = ()
) -> Table:
    """Rows are saved one by one, and replace only those of the same audio and method.

    An optional method that cannot be loaded is skipped with a warning.
    """
    config = plain(task.setup.without_places())
    fresh = {"config": config, "data": plain(task.data), "like": to.paper_dataset}
    own: dict[str, Any] = {**fresh, "methods": {}}
    for label, load in methods.items():
        try:
            method = load()
        except WeightsError as error:
            if label not in optional:
                raise
            log.warning("skipped %s: %s", label, error)
            continue
        row = {
            **task.measure(method),
            "parameters": method.parameters,
            "weights": method.origin,
            "paper_method": method.paper_name,
            "run": provenance(),
        }
        sets = stored_results(to.name, to.folder)
        if to.label in sets and not _same_queries(sets[to.label], fresh):
            log.warning("%s: replacing the rows of %s, which used other audio", to.name, to.label)
            del sets[to.label]
        own = sets.setdefault(to.label, {**fresh, "methods": {}})
        own["methods"][label] = plain(row)
        write_result(
            to.name,
            config={name: each["config"] for name, each in sets.items()},
            seed=task.setup.seed,
            data={name: each["data"]["summary"] for name, each in sets.items()},
            results=sets,
            tables={"all": _table(task, sets)},
            folder=to.folder,
        )
        if len(methods) > 1:  # the rest may take hours
            first = task.cells(own["methods"][label], "", "")[:3]
            shown = ", ".join(map(" ".join, zip(task.columns, first, strict=False)))
            log.warning("%s: %s", label, shown)
    return _table(task, {to.label: own})


def _same_queries(stored: dict[str, Any], fresh: dict[str, Any]) -> bool:
    """A setting that a later release added does not count; if it matters, the data say so."""
    settings = all(fresh["config"].get(key) == value for key, value in stored["config"].items())
    return settings and all(stored[key] == fresh[key] for key in ("data", "like"))


def stored_results(name: str, folder: Path) -> dict[str, Any]:
    try:
        return (read_result(name, folder) or {"results": {}})["results"]
    except (json.JSONDecodeError, KeyError) as error:
        raise ConfigError(f"{folder / name}.json: damaged; delete it, or change --name") from error


def define_comparison_flags(name: str) -> None:
    define_setup_flags()
    command.define_result_flags(name, methods=",".join(DEFAULT_METHODS))
    define_label_flags()
    define_runs_flag()


def define_runs_flag() -> None:
    command.define("runs_dir", "runs", "The folder of your training runs.")


def define_label_flags() -> None:
    command.define("label", "", "Of the audio, in the tables; by default its dataset or folder.")
    command.define("like", "", "The paper's dataset whose figures stand beside a folder's.")


def destination(name: str, setup: Setup) -> Destination:
    """By the flags."""
    flags, label = command.FLAGS, setup.dataset
    if setup.dataset == "folder":
        label = Path(setup.audio_dir or setup.data_dir).resolve().name
    label, like = getattr(flags, "label", "") or label, getattr(flags, "like", "")
    if like and like not in reported.CBR:
        raise ConfigError(f"--like is {like}; choose from {', '.join(reported.CBR)}")
    return Destination(name, Path(flags.results_dir), label, like or setup.dataset)


def installed(specs: Sequence[str]) -> list[str]:
    """Without the hub's models, if their extra is missing."""
    absent = [spec for spec in specs if spec in HUB_MODELS and not has_hub_extra()]
    if absent:
        log.warning("for rows of %s too: pip install '.[hub]'", ", ".join(absent))
    return [spec for spec in specs if spec not in absent]


def run_from_flags(
    make_task: Callable[[Workload], Task],
    setup: Setup | None = None,
    *,
    for_dtr: bool = False,
    sizes_only: bool = False,
) -> None:
    """The body of a benchmark's command."""
    setup, flags = setup or setup_from_flags(), command.FLAGS
    specs, to = command.listed("methods"), destination(flags.name, setup)
    optional = () if flags["methods"].present else PAPERS_HUB_MODELS
    search = Search(Path(getattr(flags, "runs_dir", "runs")), setup.dataset, for_dtr)
    methods = parse_methods(installed(specs) if optional else specs, search, sizes_only=sizes_only)
    print(compare(make_task(Workload(setup)), methods, to, optional).markdown())
    print(f"\nWritten to {to.folder / to.name}.json")


def percent(share: float) -> str:
    return f"{100 * share:.1f}"


def with_interval(stored: dict[str, float]) -> str:
    return Interval(*(float(stored[key]) for key in Interval._fields)).percent()


def _table(task: Task, sets: dict[str, Any]) -> Table:
    def cells(label: str, row: Row, like: str) -> list[str]:
        paper = row.get("paper_method", reported.PAPER_NAMES.get(label.partition("-")[0], ""))
        size = f"{row['parameters'] / 1e6:.1f} M" if row["parameters"] else ""
        return [label, *task.cells(row, paper, like), size, row.get("weights", "")]

    rows = [
        [name, *cells(label, row, each["like"])]
        for name, each in sets.items()
        for label, row in each["methods"].items()
    ]
    notes = [f"- {name}: {each['data']['summary']}" for name, each in sets.items()]
    columns = ["audio", "method", *task.columns, "parameters", "weights"]
    return Table(columns, rows, "\n".join(notes))
