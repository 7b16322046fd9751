"""Draw the paper's figures from the result files, as PNGs beside them."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks.paper.comparison import Row, stored_results
from benchmarks.paper.dtr import QUERY_SECONDS
from benchmarks.paper.studies import GRID_AXES, grid_label, mean_hit_rate
from vlafp_jax.errors import ConfigError

_CURVE_STUDIES = ("theta", "segmenters", "augmentations", "positives")


def draw_all(folder: Path) -> Iterator[Path]:
    figures = {}
    if sets := stored_results("dtr", folder):
        figures["dtr"] = _dtr_figure({name: each["methods"] for name, each in sets.items()})
    if ablations := stored_results("ablations", folder):
        runs = {study: _first_runs(ablations, study) for study in ablations["studies"]}
        if runs["theta"]:
            figures["segments"] = _segments_figure(runs["theta"], ablations["length_bins"])
        curves = {
            study: {label: run["dtr"] for label, run in runs[study].items()}
            for study in _CURVE_STUDIES
            if runs[study]
        }
        if curves:
            figures["ablations"] = _dtr_figure(curves)
        if runs["grid"]:
            figures["grid"] = _grid_figure(runs["grid"])
    if not figures:
        raise ConfigError(f"{folder}: no dtr.json or ablations.json; run one of those first")
    for name, figure in figures.items():
        figure.savefig(folder / f"{name}.png", dpi=80)
        yield folder / f"{name}.png"


def _first_runs(ablations: dict[str, Any], study: str) -> dict[str, Row]:
    keys = ablations["studies"][study]
    return {label: next(iter(ablations["cells"][key].values())) for label, key in keys.items()}


def _panels(columns: int, rows: int = 1) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(4.2 * columns, 3.6 * rows), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False).ravel())


def _dtr_figure(panels: Mapping[str, Mapping[str, Row]]) -> Figure:
    figure, all_axes = _panels(len(panels))
    for axes, (title, curves) in zip(all_axes, panels.items(), strict=True):
        for label, row in curves.items():
            rates = row["hit_rates"]
            percents = [100 * rate["value"] for rate in rates.values()]
            axes.plot(list(map(int, rates)), percents, marker="o", markersize=3, label=label)
        axes.set(title=title, xlabel="query, seconds", ylabel="top-1 hit rate, %", ylim=(0, 102))
        axes.set_xticks(QUERY_SECONDS)
        axes.legend(fontsize="small", ncols=1 + (len(curves) > 5))
    return figure


def _segments_figure(runs: Mapping[str, Row], bins: Sequence[float]) -> Figure:
    figure, (counts, means, shares) = _panels(3)
    lengths = {theta: run["segment_lengths"] for theta, run in runs.items()}
    counts.bar(list(lengths), [each["count"] for each in lengths.values()])
    counts.set(xlabel="theta", ylabel="segments")
    means.bar(list(lengths), [each["mean"] for each in lengths.values()])
    means.set(xlabel="theta", ylabel="mean length, seconds")
    for theta, each in lengths.items():
        shares.stairs(100 * np.array(each["histogram"]) / each["count"], bins, label=theta)
    shares.set(xlabel="length, seconds", ylabel="share of segments, %", yscale="log")
    shares.legend(title="theta", fontsize="small", ncols=3)
    return figure


def _grid_figure(runs: Mapping[str, Row]) -> Figure:
    """A panel for each width and number of heads that has been run."""
    blocks, widths, heads, rates = GRID_AXES
    panels = [
        (width, count)
        for count, width in product(heads, widths)
        if any(grid_label(b, width, count, rate) in runs for b, rate in product(blocks, rates))
    ]
    figure, all_axes = _panels(min(3, len(panels)), -(-len(panels) // 3))
    for axes, (width, count) in zip(all_axes, panels, strict=False):
        for rate in rates:
            found = [runs.get(grid_label(each, width, count, rate)) for each in blocks]
            percents = [100 * mean_hit_rate(run) if run else np.nan for run in found]
            axes.plot(blocks, percents, marker="o", label=f"{rate:.0e}")
        axes.set(title=f"d {width}, H {count}", xlabel="blocks", ylabel="mean hit rate, %")
        axes.set(xticks=blocks, ylim=(0, 102))
        axes.legend(title="learning rate", fontsize="small")
    return figure
