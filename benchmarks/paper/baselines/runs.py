"""Which weights stand for a trained method: the user's own run, or the small ones kept here."""

import json
import logging
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from benchmarks.common.results import ROOT
from vlafp_jax.dotted_names import flatten
from vlafp_jax.training.summary import SUMMARY_NAME, Summary, read_metrics

log = logging.getLogger(__name__)

SMALL_DIR = ROOT / "benchmarks" / "weights"
# By label, the arm of the comparison at equal size that trained them.
SMALL = {
    "vlafp-small": "vlafp-entropy",
    "vlafp-small-fixed": "vlafp-fixed",
    "nafp-small": "nafp",
    "amg-small": "amg",
}
WEIGHTS_NAMES = {"vlafp": "weights.npz", "nafp": "nafp.npz", "amg": "amg.npz"}


@dataclass(frozen=True)
class Search:
    """Where the user's runs are, and which of them suits a benchmark best."""

    runs_dir: Path = Path("runs")
    dataset: str = ""
    for_dtr: bool = False  # the paper trains those models on fixed windows, without time stretch

    def weights(self, kind: str) -> Path:
        small = f"{kind}-small" + "-fixed" * (self.for_dtr and kind == "vlafp")
        return self.own_weights(kind) or small_weights(small)

    def own_weights(self, kind: str) -> Path | None:
        """Of a finished run: on this dataset if possible, then for this task, then the newest."""
        ranks = {
            path: (
                recipe["data.dataset"] == self.dataset,
                recipe["augmentation.time_stretch"] != self.for_dtr,
                path.stat().st_mtime,
            )
            for path, recipe in self._finished(kind)
        }
        return max(ranks, key=ranks.__getitem__, default=None)

    def _finished(self, kind: str) -> Iterator[tuple[Path, dict[str, Any]]]:
        """Deeper folders hold pilots and ablations, and other features make another model."""
        for pattern in "*", "*/*":
            for path in sorted(self.runs_dir.glob(f"{pattern}/{WEIGHTS_NAMES[kind]}")):
                recipe = stored_recipe(path.parent)
                if recipe.get("front_end.features") != "decibels":
                    continue
                # A release that wrote no summary wrote weights only at the end.
                if (summary := summary_of(path)) and not summary.finished:
                    log.warning("%s: unfinished; to use it anyway, add %s=%s", path, kind, path)
                else:
                    yield path, recipe


def small_weights(label: str) -> Path:
    return SMALL_DIR / f"{SMALL[label]}.npz"


def stored_recipe(workdir: Path) -> dict[str, Any]:
    """By dotted name; empty if the folder is no run."""
    try:
        return flatten(json.loads((workdir / "run.json").read_text())["config"])
    except (OSError, ValueError, KeyError):
        return {}


def summary_of(weights: Path) -> Summary | None:
    in_run = weights.name in WEIGHTS_NAMES.values() and weights.with_name("run.json").exists()
    path = weights.with_name(SUMMARY_NAME) if in_run else weights.with_suffix(".json")
    return Summary.load(path) if path.exists() and (in_run or weights.parent == SMALL_DIR) else None


def describe(weights: Path) -> str:
    """Whose weights these are and what trained them, for a table's cell."""
    shown = Path(*weights.parts[-2:]) if weights.is_absolute() else weights
    place = "small" if weights.parent == SMALL_DIR else shown.as_posix()
    if summary := summary_of(weights):
        steps = f"{summary.steps:,} steps{'' if summary.finished else ' so far'}"
        return f"{place}, {steps} on {summary.audio_hours:.3g} h of {summary.audio}"
    if lines := read_metrics(weights.parent):
        return f"{place}, {lines[-1]['step']:,} steps"
    return place
