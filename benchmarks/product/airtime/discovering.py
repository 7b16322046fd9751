"""`vlafp discover`: its groups, and its cost against `monitor` and against the audio's length."""

import json
import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.common.results import Table
from benchmarks.product.accuracy.channel import RATE, levelled
from benchmarks.product.airtime import material
from benchmarks.product.airtime.grading import grade
from benchmarks.product.speed.timing import run_python
from vlafp_jax import Catalog
from vlafp_jax.audio.wav import as_wav
from vlafp_jax.demo.synthesis import synthesize_spot

COLUMNS = ("measure", "figure", "target")


class Cost(NamedTuple):
    seconds: float  # of CPU, with the processes that it started
    peak_mib: float
    records: list[dict[str, Any]]


def run_vlafp(*arguments: object) -> Cost:
    began = sum(os.times()[2:4])
    output, peak = run_python("-m", "vlafp_jax", *arguments, "--format", "json")
    return Cost(sum(os.times()[2:4]) - began, peak, [*map(json.loads, output.splitlines())])


def index(folder: Path, spots: list[np.ndarray]) -> Path:
    (folder / "spots").mkdir()
    for number, spot in enumerate(spots):
        (folder / "spots" / f"{number}.wav").write_bytes(as_wav(spot, RATE))
    with Catalog.create(folder / "spots.vlafp") as catalog:
        catalog.index(folder / "spots")
    return folder / "spots.vlafp"


def accuracy(folder: Path, split: Path, spot_count: int, seed: int) -> tuple[object, Table]:
    rng = np.random.default_rng(seed)
    supply = material.Supply(split, rng)
    spots = material.make_spots(supply, spot_count, rng)
    aired = material.air(folder, spots, supply, rng)
    files = sorted({each.station for each in aired})
    found, monitored = (
        run_vlafp("discover", *files),
        run_vlafp("monitor", index(folder, spots), *files),
    )
    grades, ratio = grade(aired, found.records), found.seconds / monitored.seconds
    rows = [
        ("spots that are one group, ends within 1 s", f"{grades.exact} of {grades.spots}", "90%"),
        ("groups that hold one thing", f"{grades.pure} of {grades.groups}", "95%"),
        ("CPU time against `monitor`", f"{ratio:.2f}", "2"),
    ]
    note = (
        f"{spot_count} spots of {split.name} audio, {len(aired)} airings, two stations, "
        "compressed, at 48 kbit/s."
    )
    results = {"grades": grades, "discover": found.seconds, "monitor": monitored.seconds}
    return results, Table(COLUMNS, rows, note)


def synthetic_spots(count: int) -> list[np.ndarray]:
    return [levelled(synthesize_spot(10 + seed % 21, seed, RATE)) for seed in range(count)]


def growth(folder: Path, minutes: float, seed: int) -> tuple[object, Table]:
    spots, files = synthetic_spots(10), [folder / f"part{each}.mp3" for each in range(10)]
    for number, file in enumerate(files):
        material.synthetic_air(file, 10 * seed + number, spots, 60 * minutes)
    small, large = run_vlafp("discover", files[0]), run_vlafp("discover", *files)
    rows = [
        ("CPU time on ten times the audio", f"{large.seconds / small.seconds:.1f}", "13"),
        ("peak memory", f"{small.peak_mib:.0f}, then {large.peak_mib:.0f} MiB", "-"),
    ]
    note = f"{minutes:g} and {10 * minutes:g} synthetic minutes."
    return {"small": small[:2], "large": large[:2]}, Table(COLUMNS, rows, note)
