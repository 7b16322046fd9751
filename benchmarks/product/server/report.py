"""Running the server's measurements, and their tables."""

import statistics
import tempfile
from collections import Counter
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks.common.results import Table, write_result
from benchmarks.product.server import material
from benchmarks.product.server.kills import BUFFER_SECONDS, LONGER_SECONDS, measure_kills
from benchmarks.product.server.load import Load, measure_load, measure_match
from benchmarks.product.server.material import Config
from benchmarks.product.server.paging import PAGE_ROWS, measure_paging
from benchmarks.product.server.views import measure_views
from benchmarks.product.speed.timing import Ratio

Pair = tuple[float, float]


def run_benchmark(config: Config, name: str, results_dir: Path) -> dict[str, Table]:
    with tempfile.TemporaryDirectory() as scratch, threadpool_limits(1, "blas"):  # as the command
        made = material.prepare(config, Path(scratch))
        match = measure_match(config, made)
        kills = measure_kills(config, made)
        load = measure_load(config, made)
        pages = measure_paging(config, made)
    tables = {
        "ratios": _ratios(config, match, load, pages),
        "load": _load(config, load),
        "kills": _kills(config, kills),
    }
    write_result(
        name,
        config=config,
        seed=config.seed,
        data={"audio": "synthetic", "spots": config.spots, "spot_seconds": material.SPOT_SECONDS},
        results={"match": match, "load": load, "kills": kills, "pages": pages},
        tables=tables,
        folder=results_dir,
    )
    return tables


def run_views(config: Config, name: str, results_dir: Path) -> Table:
    with tempfile.TemporaryDirectory() as scratch:
        views = measure_views(config, Path(scratch))
    rows = [
        Ratio(view, 1000 * a, 1000 * b, "ms", at_most=2).cells() for view, (a, b) in views.items()
    ]
    table = Table(
        ["view", "large / demonstration", "ratio", "met"],
        [[view, figures, ratio, met] for view, figures, ratio, _, met in rows],
        f"From opening the address to the answer on screen, with {config.references:,} references, "
        f"{config.stations} live stations and {config.rows:,} rows. Medians of {config.openings}; "
        f"the target is 2. {config.note}".strip(),
    )
    write_result(
        name,
        config=config,
        seed=config.seed,
        data={"audio": "synthetic", "spot_seconds": material.SPOT_SECONDS},
        results={"views": views},
        tables={"ratios": table},
        folder=results_dir,
    )
    return table


def _ratios(config: Config, match: Pair, load: Load, pages: dict[str, Pair]) -> Table:
    def timed(measure: str, pair: Pair, at_most: float | None) -> Ratio:
        return Ratio(measure, 1000 * pair[0], 1000 * pair[1], "ms", at_most=at_most)

    worst = max(pages, key=lambda kind: pages[kind][0] / pages[kind][1])
    tenth = len(load.memory_mib) // 10
    late, early = (statistics.median(load.memory_mib[n * tenth :][:tenth]) for n in (9, 2))
    ratios = [
        timed("`/match` on an idle server / the library call", match, 1.5),
        timed("the same under the load", (load.median_seconds, load.library_seconds), None),
        timed(f"newest page, {config.rows:,} rows / {config.few_rows:,}", pages["newest"], 2),
        timed(f"worst of {len(pages)} kinds of page ({worst})", pages[worst], 2),
        Ratio("memory in the load's last tenth / its third", late, early, "MiB", at_most=1.1),
    ]
    return Table(
        ["measure", "figures", "ratio", "target", "met"],
        [ratio.cells() for ratio in ratios],
        f"Medians. Idle requests and pages take turns with what they are held against, "
        f"{config.pairs} times. A page has {PAGE_ROWS} rows. {config.note}".strip(),
    )


def _load(config: Config, load: Load) -> Table:
    cells = {
        "airings played": load.plays,
        "lost": load.lost,
        "doubled": load.doubled,
        "false": load.false,
        "gaps": load.gaps,
        "clips posted": load.requests,
        "wrong or refused": load.failed,
        "99% answered in": f"{load.slow_seconds:.2f} s",
        "cores used": f"{load.cores:.2f}",
    }
    return Table(
        list(cells),
        [list(cells.values())],
        f"{config.stations} stations of {material.BIT_RATE // 1000} kbit/s MP3 in real time for "
        f"{config.minutes:g} minutes, against {config.spots} synthetic spots, while "
        f"{config.clients} clients each post a {material.CLIP_SECONDS} s clip every "
        f"{config.seconds_between_clips:g} s on average. {config.note}".strip(),
    )


def _kills(config: Config, counts: Counter[str]) -> Table:
    rows = [
        ("airings heard in full, and not logged", "lost", "heard"),
        ("airings that met a downtime, neither logged nor mostly in a gap", "cut_lost", "cut"),
        ("downtimes not covered by exactly one gap", "uncovered", "downtimes"),
        ("records never posted to the webhook", "unposted", "events"),
    ]
    return Table(
        ["fault", "count"],
        [
            *([fault, f"{counts[part]} of {counts[whole]}"] for fault, part, whole in rows),
            ["airings logged twice", counts["doubled"]],
            ["false airings", counts["false"]],
            ["records shown before a kill, and gone after", counts["vanished"]],
        ],
        f"{config.kills} kills with SIGKILL, each after {config.uptime_seconds[0]:g} to "
        f"{config.uptime_seconds[1]:g} s (every fourth, {LONGER_SECONDS} s more) of listening to "
        f"{config.killed_stations} stations, half "
        f"of which replay {BUFFER_SECONDS} s on connecting. Of the airings that met a downtime, "
        f"{counts['cut_logged']} were logged.",
    )
