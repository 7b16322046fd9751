"""The comparison at equal cost: each arm is trained, then scored on the same queries."""

import dataclasses
import logging
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.common import command
from benchmarks.common.results import ROOT, Table, bootstrap, plain, write_result
from benchmarks.paper import cbr, dtr
from benchmarks.paper.baselines import Method, parse_methods
from benchmarks.paper.baselines.train import train_baseline
from benchmarks.paper.budget import Budgeted, train_within
from benchmarks.paper.metrics import Ranking, Scored
from benchmarks.paper.setup_flags import setup_from_flags
from benchmarks.paper.workload import SAMPLE_RATE, Setup, Workload
from vlafp_jax.datasets.collection import stable_hash
from vlafp_jax.errors import ConfigError
from vlafp_jax.training import recipe
from vlafp_jax.training.loop import train

log = logging.getLogger(__name__)

# Each arm's recipe, and its changes to it. NAFP gets VLAFP's batch, as in the paper's DTR.
ARMS: dict[str, tuple[str, dict[str, Any]]] = {
    "vlafp-entropy": ("arms", {}),
    "vlafp-fixed": ("arms", {"segmentation.method": "fixed"}),
    "vlafp-no-self": ("arms", {"architecture.self_attention": False}),
    "vlafp-no-cross": ("arms", {"architecture.cross_attention": False}),
    "nafp": ("nafp", {"batching.anchors": 15, "batching.positives": 3}),
    "amg": ("amg", {"batching.anchors": 16, "validation_anchors": 160}),
}
Outcomes = Mapping[str, np.ndarray]  # what happened to each query, so that arms can be paired
_MEASURES = {"cbr": "CBR F1", "steady": "CBR F1, no stretch", "dtr": "DTR 1 s"}


def train_arm(arm: str, changes: dict[str, Any], folder: Path, minutes: float) -> Budgeted:
    name, own = ARMS[arm]
    base = recipe.load_recipe(ROOT / "configs" / f"{name}.py")
    config = recipe.override(base, own | changes | {"workdir": str(folder / arm)})
    if arm == "amg":
        first_stage = str(train_arm("nafp", changes, folder, minutes).weights_path)
        return train_within(config, minutes, lambda each: train_baseline(each, first_stage))
    return train_within(config, minutes, train_baseline if arm == "nafp" else train)


def score_arm(method: Method, setup: Setup) -> Outcomes:
    outcomes = {}
    for task, stretch in ("cbr", True), ("steady", False):
        workload = Workload(dataclasses.replace(setup, time_stretch=stretch))
        scored = [cbr.score(method, each) for each in cbr.simulated_broadcasts(workload)]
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


def paired(outcomes: Outcomes, baseline: Outcomes, measure: str, seed: int) -> dict[str, Any]:
    """The figure, and its lead over the baseline's when both are resampled by the same clips."""
    ours, theirs = _statistic(outcomes, measure), _statistic(baseline, measure)
    clips = np.arange(len(outcomes["dtr"]))
    lead = bootstrap(clips, lambda chosen: ours(chosen) - theirs(chosen), seed=seed)
    return {"value": ours(clips), "lead": lead}


def _table(rows: dict[str, dict[str, Any]]) -> Table:
    first = next(iter(rows))

    def cell(arm: str, figure: dict[str, Any]) -> str:
        lead = "" if arm == first else f"; {figure['lead'].percent()}"
        return f"{100 * figure['value']:.1f}{lead}"

    cells = [
        [arm, row["steps"], f"{row['learning_rate']:g}"]
        + [cell(arm, row[measure]) for measure in _MEASURES]
        + [f"{row['bytes_an_hour'] / 1e6:.1f}"]
        for arm, row in rows.items()
    ]
    note = f"After each figure: its lead over {first}, with a paired 95% interval."
    return Table(["arm", "steps", "learning rate", *_MEASURES.values(), "MB an hour"], cells, note)


def _stored_outcomes(arm: str, weights_path: Path, setup: Setup, audio: object) -> Outcomes:
    """Kept beside the weights, under a name that tells the queries apart."""
    digest = stable_hash(repr((setup.without_places(), audio)))
    path = weights_path.with_name(f"outcomes-{digest:016x}.npz")
    if not path.exists():
        partial = path.with_name("partial.npz")
        outcomes: dict[str, Any] = dict(
            score_arm(parse_methods([f"{arm}={weights_path}"])[arm](), setup)
        )
        np.savez(partial, **outcomes)
        partial.replace(path)
    with np.load(path) as stored:
        return dict(stored)


def main() -> None:
    flags, setup, arms = command.FLAGS, setup_from_flags(), command.listed("arms")
    if not arms or set(arms) - set(ARMS) or not 0 < flags.minutes < np.inf:
        raise ConfigError(f"give --minutes above 0, and --arms from {', '.join(ARMS)}")
    data = {f"data.{name}": getattr(setup, name) for name in ("dataset", "data_dir", "audio_dir")}
    changes = data | recipe.flag_overrides()
    folder, audio = Path(changes.get("workdir", "runs/arms")), Workload(setup).describe()
    rows, outcomes = {}, {}
    for arm in arms:
        log.warning("%s", arm)
        path, record = train_arm(arm, changes, folder, flags.minutes)
        ours = outcomes[arm] = _stored_outcomes(arm, path, setup, audio)
        figures = {each: paired(ours, outcomes[arms[0]], each, setup.seed) for each in _MEASURES}
        rows[arm] = record | figures | {"bytes_an_hour": float(ours["bytes_an_hour"])}
        write_result(
            flags.name,
            config={"minutes": flags.minutes, "changes": changes, "setup": setup.without_places()},
            seed=setup.seed,
            data=audio,
            results=plain(rows),
            tables={"all": _table(rows)},
            folder=flags.results_dir,
        )
    print(_table(rows).markdown())
