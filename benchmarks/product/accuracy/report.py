"""The accuracy benchmark's tables and plot, from its stored figures."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from benchmarks.common.results import Table

Figures = Mapping[str, Mapping[str, Any]]  # tool, then measure


def tables(figures: Figures, data: Mapping[str, Any]) -> dict[str, Table]:
    first = next(iter(figures.values()))
    kinds = list(first["catalogue"])

    def rates(group: str) -> list[list[str]]:
        return [
            [label, kind, *(_percent(each[group][label][kind]) for each in figures.values())]
            for label in first[group]
            for kind in kinds
        ]

    def counts(group: str) -> str:
        sizes = {
            tool: next(iter(each[group].values()))[kinds[0]]["of"] for tool, each in figures.items()
        }
        return "Clips a cell: " + ", ".join(f"{tool} {n}" for tool, n in sizes.items()) + "."

    logs = [
        [label, kind, tool, *_log_cells(each["broadcasts"][label][kind])]
        for label in first["broadcasts"]
        for kind in kinds
        for tool, each in figures.items()
    ]
    unrelated = [
        f"{each['unrelated']['false']} in {each['unrelated']['hours']:.1f} h"
        for each in figures.values()
    ]
    catalogue = ", ".join(
        f"{size['references']} {kind} references ({size['hours']:.2f} h)"
        for kind, size in first["catalogue"].items()
    )
    quantisation = ""
    if both := first.get("quantisation"):
        quantisation = (
            f" Over the 1 s and 3 s clips with noise and room, top-1 is {_percent(both['stored'])} "
            f"with the catalogue's four-bit vectors and {_percent(both['float32'])} with float32."
        )
    unthresholded = ""
    if guesses := first.get("no_threshold"):
        shares = (
            f"{' / '.join(_percent(cells[kind]) for cells in guesses.values())} on {kind}"
            for kind in kinds
        )
        unthresholded = (
            " With no threshold, as the paper scores it, top-1 at 1 / 3 / 10 s with noise and room "
            f"is {', and '.join(shares)}."
        )
    return {
        "top1": Table(
            ["top-1, %", "audio", *figures],
            rates("top1"),
            f"One catalogue of {catalogue}; {data['noise']}, {data['rooms']}. {counts('top1')}"
            + unthresholded
            + quantisation,
        ),
        "false": Table(
            ["not in the catalogue: matched, %", "audio", *figures],
            [*rates("absent"), ["false airings in unrelated broadcast", "both", *unrelated]],
            counts("absent"),
        ),
        "airings": Table(
            [
                *("broadcast", "spots", "tool", "found", "false", "F1, %"),
                *("median boundary error, s", "median tempo error, %", "tempo within 2%, %"),
            ],
            logs,
        ),
    }


def plot(figures: Figures, path: Path) -> None:
    first = next(iter(figures.values()))
    kinds, curves = list(first["catalogue"]), list(first["curves"])
    figure = Figure(figsize=(4 * len(curves), 3 * len(kinds)), layout="constrained")
    grid = figure.subplots(len(kinds), len(curves), sharey=True, squeeze=False)
    for kind, row in zip(kinds, grid, strict=True):
        for curve, axes in zip(curves, row, strict=True):
            for tool, each in figures.items():
                points = each["curves"][curve]
                shares = [100 * cell[kind]["count"] / cell[kind]["of"] for cell in points.values()]
                axes.plot(list(map(float, points)), shares, marker="o", label=tool)
            axes.set(xlabel=curve, ylim=(-2, 102))
            axes.grid(alpha=0.3)
        row[0].set_ylabel(f"top-1 on {kind}, %")
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    figure.savefig(path, dpi=80)


def _percent(cell: Mapping[str, int]) -> str:
    return f"{100 * cell['count'] / cell['of']:.1f}"


def _log_cells(score: Mapping[str, Any]) -> list[str]:
    def shown(name: str, scale: float, digits: int) -> str:
        return "-" if score[name] is None else f"{scale * score[name]:.{digits}f}"

    return [
        f"{score['found']} of {score['airings']}",
        str(score["false"]),
        shown("f1", 100, 1),
        shown("boundary_seconds", 1, 2),
        shown("tempo_error", 100, 2),
        shown("tempo_within_2_percent", 100, 1),
    ]
