"""The soak itself: the real command, in a process of its own."""

import json
import sys
import tempfile
from collections import Counter
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.common.command import FLAGS
from benchmarks.common.results import Table, write_result
from benchmarks.product.soak.audit import FAILURES, Logged, Outcome, Span, audit, seconds_within
from benchmarks.product.soak.material import RATE, SPOTS, Item, samples_of
from benchmarks.product.soak.schedule import draw_schedule
from benchmarks.product.soak.stations import STYLES, Station, on_air
from benchmarks.product.speed.timing import run_python
from vlafp_jax.demo.broadcast import write_wav
from vlafp_jax.errors import ConfigError

_MARGIN_SECONDS = 20.0  # at each end, while the command starts and stops
_SPARE_SECONDS = 300.0  # of schedule, for a slow start
_SHOWN: tuple[Outcome, ...] = ("once", "in parts", "in a gap", *FAILURES)


@dataclass(frozen=True)
class Config:
    minutes: float = 30.0
    seed: int = 0


class StationResult(NamedTuple):
    name: str
    faults: dict[str, int]
    outcomes: dict[Outcome, int]
    gap_seconds: float
    unsent_seconds: float  # that the server never sent, by its own account
    failures: list[tuple[Outcome, str, float]]


def soak(config: Config, folder: Path) -> tuple[list[StationResult], float]:
    """Each station's result, and the command's peak memory in MiB."""
    (folder / "spots").mkdir()
    for item in (Item(True, config.seed * SPOTS + index) for index in range(SPOTS)):
        write_wav(folder / "spots" / item.name, samples_of(item), RATE)
    run_python("-m", "vlafp_jax", "index", folder / "catalog", folder / "spots")
    seconds = 60 * config.minutes
    stations = [
        Station(style, draw_schedule(style.encoding, seconds + _SPARE_SECONDS, config.seed, rng))
        for style, rng in zip(
            STYLES, np.random.default_rng(config.seed).spawn(len(STYLES)), strict=True
        )
    ]
    with on_air(stations) as addresses:
        command = ["monitor", folder / "catalog", *addresses, "--duration", seconds]
        output, peak = run_python(
            "-m", "vlafp_jax", *command, "--format", "json", no_proxy="127.0.0.1"
        )
    rows = [json.loads(line) for line in output.splitlines()]
    period = _MARGIN_SECONDS, seconds - _MARGIN_SECONDS
    return [
        _judge(station, [row for row in rows if row["query"] == address], period)
        for station, address in zip(stations, addresses, strict=True)
    ], peak


def _judge(station: Station, rows: list[dict[str, Any]], period: Span) -> StationResult:
    def span(row: dict[str, Any]) -> Span:
        start, end = (datetime.fromisoformat(row[key]) for key in ("utc_start", "utc_end"))
        return start.timestamp() - station.began, end.timestamp() - station.began

    schedule = station.schedule
    gaps = [span(row) for row in rows if row["event"] == "gap"]
    logged = [
        Logged(row["reference"], *span(row), row["reference_start"], row["reference_end"])
        for row in rows
        if row["event"] == "airing"
    ]
    outcomes = audit(schedule.airings, logged, gaps, period)
    sent = [schedule.pieces[index][:2] for index in station.sent]
    return StationResult(
        station.style.name,
        dict(Counter(fault.kind for fault in schedule.faults if fault.start < period[1])),
        dict(Counter(outcome for outcome, *_ in outcomes)),
        seconds_within(period, gaps),
        period[1] - period[0] - seconds_within(period, sent),
        [each for each in outcomes if each[0] in FAILURES],
    )


def _table(config: Config, groups: dict[str, list[StationResult]], peak_mib: float) -> Table:
    def counts(each: StationResult) -> list[int]:
        outcomes = (each.outcomes.get(outcome, 0) for outcome in _SHOWN)
        return [
            sum(each.faults.values()),
            *outcomes,
            round(each.gap_seconds),
            round(each.unsent_seconds),
        ]

    return Table(
        ["station", "faults", *_SHOWN, "gaps, s", "never sent, s"],
        [[name, *np.sum([*map(counts, own)], axis=0).tolist()] for name, own in groups.items()],
        f"True airings of synthetic spots, each spliced in, by how `vlafp monitor` logged them in "
        f"{config.minutes:g} min on loopback. Faults are stalls, outages, restarts and changes of "
        f"format. In parts: one row on each side of a gap. Peak memory: {peak_mib:.0f} MiB.",
    )


def main() -> None:
    config = Config(FLAGS.minutes, FLAGS.seed)
    if not 1 <= config.minutes <= 24 * 60:
        raise ConfigError(f"--minutes is {config.minutes:g}; give 1 to {24 * 60}")
    with tempfile.TemporaryDirectory() as scratch:
        results, peak = soak(config, Path(scratch))
    protocols: dict[str, list[StationResult]] = {}
    for each in results:
        protocol = each.name.partition(",")[0]
        protocols.setdefault(protocol if protocol in ("HLS", "DASH") else "Icecast", []).append(
            each
        )
    table = _table(config, protocols | {"all": results}, peak)
    write_result(
        FLAGS.name,
        config=config,
        seed=config.seed,
        data={"audio": "synthetic", "spots": SPOTS},
        results={"stations": results, "peak_mib": peak},
        tables={"airings": table},
        folder=FLAGS.results_dir,
    )
    print(_table(config, {each.name: [each] for each in results}, peak).markdown())
    for each in results:
        for outcome, reference, start in each.failures:
            print(f"{each.name}: {reference} at {start:.1f} s: {outcome}", file=sys.stderr)
    sys.exit(any(each.failures for each in results))
