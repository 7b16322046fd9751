"""The comparison at equal size: each arm is trained, then scored on the same queries."""

import dataclasses
import hashlib
import logging
import math
import os
import shutil
from collections.abc import Callable, Mapping
from functools import cache, lru_cache, partial
from pathlib import Path
from typing import Any

import jax
import numpy as np
from filelock import FileLock

from benchmarks.common import command
from benchmarks.common.results import (
    ROOT,
    Interval,
    Table,
    draws,
    plain,
    provenance,
    read_result,
    write_result,
)
from benchmarks.paper import cbr, dtr
from benchmarks.paper.baselines import Method, load_trained
from benchmarks.paper.baselines.amg import AmgMethod
from benchmarks.paper.baselines.batched import CPU, jax_device
from benchmarks.paper.baselines.train import train_baseline
from benchmarks.paper.baselines.trained import load_params, save_params
from benchmarks.paper.budget import Budgeted, Trainer, train_as_planned, train_for, train_within
from benchmarks.paper.metrics import Ranking, Scored
from benchmarks.paper.setup_flags import setup_from_flags
from benchmarks.paper.workload import SAMPLE_RATE, Setup, Workload
from vlafp_jax.errors import ConfigError
from vlafp_jax.training import recipe
from vlafp_jax.training.loop import train
from vlafp_jax.training.summary import SUMMARY_NAME

log = logging.getLogger(__name__)

# All but AMG, which is a second stage on this NAFP, train on one recipe's examples and distortions.
_FIXED = {"segmentation.method": "fixed"}
ARMS: dict[str, tuple[str, dict[str, Any]]] = {
    "vlafp-entropy": ("arms", {}),
    "vlafp-fixed": ("arms", _FIXED),
    "vlafp-no-self": ("arms", {"architecture.self_attention": False}),
    "vlafp-no-cross": ("arms", {"architecture.cross_attention": False}),
    "nafp": ("arms", _FIXED),
    "amg": ("amg", {"batching.anchors": 64, "optimisation.learning_rate": 3e-4, "log_every": 50}),
}
_AMG_STEP_SHARE = 0.2  # it meets each of its few classes many times even so
Outcomes = Mapping[str, np.ndarray]  # what happened to each query, so that arms can be paired
Figure = Mapping[str, Any]
_CURVE_SHARES = (0.1, 0.2, 0.4, 0.6, 0.8, 1.0)
_MEASURES = {"cbr": "CBR F1", "steady": "CBR F1, no stretch", "dtr": "DTR 1 s"}


def train_arm(
    arm: str, changes: dict[str, Any], folder: Path, minutes: float, finished: Mapping[str, Any]
) -> Budgeted:
    """The minutes decide the first arm's steps, unless the changes do, and the rest get as many.

    A finished arm is trained as its record says: AMG must get the NAFP that was scored.
    """
    name, own = ARMS[arm]
    base = recipe.load_recipe(ROOT / "configs" / f"{name}.py")
    config = recipe.override(base, own | changes | {"workdir": str(folder / arm)})
    steps = config.steps or next((row["steps"] for k, row in finished.items() if k != "amg"), 0)
    trainer: Trainer = partial(train_baseline, small=True) if arm == "nafp" else train
    if arm == "amg":
        first = train_arm("nafp", changes, folder, minutes, finished)
        stage = str(first.weights_path)
        trainer = partial(train_baseline, first_stage=stage, small=True, vectors_dir=folder / arm)
        steps = math.ceil(_AMG_STEP_SHARE * first.record["steps"])
    if arm in finished:
        return train_as_planned(config, finished[arm], trainer)
    return train_for(config, steps, trainer) if steps else train_within(config, minutes, trainer)


def export(arm: str, weights: Path, folder: Path) -> Path:
    """A copy with its summary. The baselines' are float16, since AMG's holds two models."""
    folder.mkdir(parents=True, exist_ok=True)
    target = folder / f"{arm}.npz"
    if arm in ("nafp", "amg"):
        save_params(jax.tree.map(np.float16, load_params(weights, arm)), arm, folder)
    else:
        shutil.copyfile(weights, target)
    shutil.copyfile(weights.with_name(SUMMARY_NAME), target.with_suffix(".json"))
    return target


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:32]


class Remembered(Method):
    """On a CPU NAFP's vectors of the queries take long, and AMG and a resumed run need them too."""

    def __init__(self, method: Method, weights: Path) -> None:
        self._method, self.parameters = method, method.parameters
        self._folder = weights.with_name(f"vectors-{_digest(weights.read_bytes())}")
        self._folder.mkdir(exist_ok=True)

    def embed(self, windows: np.ndarray) -> np.ndarray:
        path = self._folder / f"{_digest(windows.tobytes())}.npy"
        if not path.exists():
            draft = path.with_suffix(f".{os.getpid()}.npy")
            np.save(draft, self._method.embed(windows))
            draft.replace(path)
        return np.asarray(np.load(path))


@lru_cache(maxsize=2)
def _workload(setup: Setup) -> Workload:
    """Shared by the arms, so that their broadcasts are built once."""
    return Workload(setup)


def score_arm(method: Method, setup: Setup) -> Outcomes:
    outcomes = {}
    for task, stretch in ("cbr", True), ("steady", False):
        workload = _workload(dataclasses.replace(setup, time_stretch=stretch))
        scored = cbr.score_all(method, cbr.simulated_broadcasts(workload))
        outcomes[task] = np.concatenate(scored, axis=1)  # scores, and whether it is the commercial
        outcomes[f"{task}_ends"] = np.cumsum([len(each.scores) for each in scored])
    clips, queries = workload.chosen_clips, dtr.distorted_targets(workload)
    outcomes["dtr"] = dtr.tally_hits(method, clips, queries, workload.dummy_clips())[0][0]
    floats = sum(method.fingerprint(clip)[0].size for clip in clips)
    outcomes["bytes_an_hour"] = np.array(4 * floats * 3600 * SAMPLE_RATE / sum(map(len, clips)))
    return outcomes


def _statistic(outcomes: Outcomes, measure: str) -> Callable[[np.ndarray], float]:
    """The measure over a choice of clips, which may repeat."""
    if measure == "dtr":
        tallies = outcomes["dtr"]
        return lambda chosen: tallies[chosen, 0].sum() / tallies[chosen, 1].sum()
    parts = np.split(outcomes[measure], outcomes[f"{measure}_ends"][:-1], axis=1)
    ranking = Ranking([Scored(scores, labels > 0) for scores, labels in parts])
    return lambda chosen: ranking.detection(chosen).f1


def resampled(outcomes: Outcomes, measure: str, seed: int) -> Figure:
    """Every arm is resampled by the same clips, so these few numbers are enough to pair them."""
    statistic, count = _statistic(outcomes, measure), len(outcomes["dtr"])
    return {
        "value": statistic(np.arange(count)),
        "per_mille": [round(1000 * statistic(draw)) for draw in draws(count, seed)],
    }


def lead(figure: Figure, baseline: Figure) -> Interval:
    differences = np.subtract(figure["per_mille"], baseline["per_mille"]) / 1000
    return Interval.around(figure["value"] - baseline["value"], differences)


def _table(rows: Mapping[str, dict[str, Any]]) -> Table:
    first = next(iter(rows))

    def cell(arm: str, measure: str) -> str:
        figure = rows[arm][measure]
        ahead = "" if arm == first else f"; {lead(figure, rows[first][measure]).percent()}"
        return f"{100 * figure['value']:.1f}{ahead}"

    cells = [
        [arm, f"{row.get('parameters', 0):,}", f"{row['steps']:,}", f"{row['learning_rate']:g}"]
        + [cell(arm, measure) for measure in _MEASURES]
        + [f"{row['bytes_an_hour'] / 1e6:.1f}"]
        for arm, row in rows.items()
    ]
    note = f"After each figure: its lead over {first}, with a paired 95% interval."
    columns = ["arm", "parameters", "steps", "learning rate", *_MEASURES.values(), "MB an hour"]
    return Table(columns, cells, note)


def _curves(rows: Mapping[str, dict[str, Any]]) -> Table:
    """Each point is the last validation within that share of the steps."""

    def reached(row: dict[str, Any], share: float) -> str:
        rates = [rate for step, _, rate in row["curve"] if step <= share * row["steps"]]
        return f"{100 * rates[-1]:.1f}" if rates else "-"

    cells = [[arm, *(reached(row, each) for each in _CURVE_SHARES)] for arm, row in rows.items()]
    first, *later = (f"{each:.0%}" for each in _CURVE_SHARES)
    return Table(["arm", f"validation hit rate after {first} of the steps", *later], cells)


def finished_arms(
    earlier: Mapping[str, Any] | None, config: object, data: object
) -> dict[str, Any]:
    """The result file alone carries a run on, so it can move to another computer."""
    if not earlier:
        return {}
    if (earlier["config"], earlier["data"]) != (plain(config), plain(data)):
        raise ConfigError(
            f"{earlier['name']}.json holds arms of other settings or other audio; "
            "give another --name, or delete it"
        )
    return dict(earlier["results"])


def main() -> None:
    flags, setup, arms = command.FLAGS, setup_from_flags(), command.listed("arms")
    if not arms or set(arms) - set(ARMS) or not 0 < flags.minutes < np.inf:
        raise ConfigError(f"give --minutes above 0, and --arms from {', '.join(ARMS)}")
    data = setup.as_data()
    changes = recipe.flag_overrides()
    folder, workload = Path(changes.pop("workdir", "runs/arms")), Workload(setup)
    audio = workload.describe()
    config = {"minutes": flags.minutes, "changes": changes, "setup": setup.without_places()}

    def finished() -> dict[str, Any]:
        return finished_arms(read_result(flags.name, flags.results_dir), config, audio)

    @cache
    def method(arm: str) -> Method:
        own = trained(arm).weights_path
        path = export(arm, own, Path(flags.weights_dir or folder / "weights"))
        if arm == "amg":
            return AmgMethod(load_params(path, arm), method("nafp"))
        loaded = load_trained(arm.partition("-")[0], path)
        return Remembered(loaded, own) if arm == "nafp" and jax_device() == CPU else loaded

    trained = cache(lambda arm: train_arm(arm, data | changes, folder, flags.minutes, finished()))
    rows = finished()
    for arm in (each for each in arms if each not in rows):
        log.warning("%s", arm)
        outcomes = score_arm(method(arm), setup)
        row = {
            **trained(arm).record,
            "parameters": method(arm).parameters,
            **{each: resampled(outcomes, each, setup.seed) for each in _MEASURES},
            "dtr_queries": outcomes["dtr"][:, 1].sum(),
            "dummies": workload.dummy_summary(),
            "bytes_an_hour": outcomes["bytes_an_hour"],
            **provenance(),
        }
        with FileLock(folder / "results.lock"):  # another process may be adding other arms
            rows = finished() | {arm: row}
            rows = {each: rows[each] for each in ARMS if each in rows}
            write_result(
                flags.name,
                config=config,
                seed=setup.seed,
                data=audio,
                results=rows,
                tables={"all": _table(rows), "curves": _curves(rows)},
                folder=flags.results_dir,
            )
    print(_table(rows).markdown())
