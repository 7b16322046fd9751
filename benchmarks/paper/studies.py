"""The paper's ablations, each a set of named changes to one base recipe, and their tables."""

import math
from collections.abc import Callable, Mapping, Sequence
from itertools import compress, product
from typing import Any

import numpy as np

from benchmarks.common.results import Table
from benchmarks.paper import reported
from benchmarks.paper.comparison import Row, percent, with_interval

Changes = dict[str, Any]  # by dotted field name

THETAS = (0.0, 0.25, 0.5, 0.75, 1.0, 2.0, 3.0, 4.0, math.inf)
GRID_AXES = ((4, 8, 16), (64, 128, 256), (8, 16, 32), (1e-5, 1e-4, 1e-3))  # L, d, H, rate
_AUGMENTATIONS = {"TS": "time_stretch", "BG": "background", "IR": "impulse_response"}


def grid_label(blocks: int, width: int, heads: int, rate: float) -> str:
    return f"L{blocks} d{width} H{heads} lr{rate:.0e}"


def _grid_cell(blocks: int, width: int, heads: int, rate: float) -> Changes:
    """The other widths follow `width` as they do in the paper's model."""
    return {
        "architecture.blocks": blocks,
        "architecture.width": width,
        "architecture.heads": heads,
        "architecture.head_width": width,
        "architecture.cross_head_width": width // heads,
        "architecture.ffn_width": 32 * math.ceil(8 * width / 3 / 32),
        "optimisation.optimizer": "adam",
        "optimisation.learning_rate": rate,
    }


STUDIES: dict[str, dict[str, Changes]] = {
    "stretch": {
        "variable (theta 1)": {"segmentation.theta": 1.0},
        "fixed 0.5 s (theta 0)": {"segmentation.theta": 0.0},
        "fixed 1 s, hop 0.5 s": {"segmentation.method": "fixed"},
    },
    "attention": {
        "both": {},
        "no self-attention": {"architecture.self_attention": False},
        "no cross-attention": {"architecture.cross_attention": False},
    },
    "theta": {f"{theta:g}": {"segmentation.theta": theta} for theta in THETAS},
    "segmenters": {
        "entropy": {},
        "no_silence": {"segmentation.method": "no_silence"},
        "pelt": {"segmentation.method": "pelt"},
        "waveform": {"segmentation.method": "waveform", "segmentation.theta": 4.0},
        "semantic": {"segmentation.method": "semantic"},
    },
    "augmentations": {
        "+".join(compress(_AUGMENTATIONS, used)) or "none": {
            f"augmentation.{name}": on
            for name, on in zip(_AUGMENTATIONS.values(), used, strict=True)
        }
        for used in sorted(product((True, False), repeat=3), key=sum)
    },
    "positives": {str(count): {"batching.positives": count} for count in range(1, 6)},
    "grid": {grid_label(*cell): _grid_cell(*cell) for cell in product(*GRID_AXES)},
}


def mean_hit_rate(run: Row) -> float:
    """Over DTR's query lengths."""
    return float(np.mean([rate["value"] for rate in run["dtr"]["hit_rates"].values()]))


def study_table(study: str, runs: Mapping[str, Sequence[Row]]) -> Table:
    """`runs` holds each row's runs, one for each seed, and nothing for a row that was not run."""
    if study == "stretch":
        return _stretch_table(runs)
    columns = ["precision", "recall", "CBR F1", "AUROC", "DTR 1 s", "DTR mean", "steps", "paper F1"]
    measures: list[Callable[[Row], float]] = [
        lambda run: run["cbr"]["precision"],
        lambda run: run["cbr"]["recall"],
        lambda run: run["cbr"]["auroc"],
        lambda run: run["dtr"]["hit_rates"]["1"]["value"],
    ]
    rows = []
    for label in STUDIES[study]:
        theirs = reported.ABLATIONS.get(study, {}).get(label, "")
        if seeds := runs.get(label):
            means = [percent(float(np.mean([each(run) for run in seeds]))) for each in measures]
            f1 = _over_seeds([run["cbr"]["f1"]["value"] for run in seeds])
            dtr = _over_seeds([mean_hit_rate(run) for run in seeds])
            rows.append([label, *means[:2], f1, *means[2:], dtr, seeds[0]["steps"], theirs])
        elif study != "grid":
            rows.append([label, "not run", *[""] * (len(columns) - 2), theirs])
    note = f"{len(rows)} of {len(STUDIES[study])} cells were run." if study == "grid" else ""
    return Table([study, *columns], rows, note)


def _stretch_table(runs: Mapping[str, Sequence[Row]]) -> Table:
    rows = []
    for label, seeds in runs.items():
        stretched, steady = (
            np.array([run[task]["f1"]["value"] for run in seeds])
            for task in ("cbr", "cbr_unstretched")
        )
        spreads = [_over_seeds(values) for values in (stretched, steady, steady - stretched)]
        rows.append([label, len(seeds), *spreads, with_interval(seeds[0]["cbr"]["f1"])])
    columns = ["segments", "seeds", "F1, stretched", "F1, not stretched", "lost to the stretch"]
    return Table([*columns, "first seed, stretched (95% interval)"], rows)


def _over_seeds(values: Sequence[float] | np.ndarray) -> str:
    """The mean, and the standard deviation between seeds where there are several."""
    spread = f" ± {percent(float(np.std(values, ddof=1)))}" if len(values) > 1 else ""
    return percent(float(np.mean(values))) + spread
