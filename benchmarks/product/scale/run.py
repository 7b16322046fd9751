"""Catalogues of thousands of hours: build time, size, memory, latency, recall and false matches."""

import hashlib
import json
import logging
import multiprocessing
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
from absl import flags

from benchmarks.common import command
from benchmarks.common.results import Table, bootstrap, plain, write_result
from benchmarks.paper.setup_flags import define_setup_flags
from benchmarks.product.scale import stages
from benchmarks.product.scale.material import CLIP_SECONDS, Material, Sources, prepare
from vlafp_jax import datasets
from vlafp_jax.errors import ConfigError
from vlafp_jax.model.weights import Weights

_log = logging.getLogger(__name__)


def define_flags() -> None:
    define_setup_flags("dataset", "data_dir", "seed")
    flags.FLAGS.set_default("dataset", "librispeech")  # the smallest download
    command.define("hours", "100", "Catalogue sizes, comma-separated.")
    command.define("reference_dirs", "", "References; by default half of the test split.")
    command.define("unknown_dirs", "", "Audio that is left out; by default the other half.")
    command.define("distractor_dirs", "", "Audio to model; by default the training split.")
    command.define("weights", "", "A weights file; by default the shipped one.")
    command.define("clips", 500, "Known clips, and as many unknown ones.")
    command.define("work_dir", "", "Keep the catalogues here, and reuse them.")
    command.define("latency_only", False, "Also reuse the accuracy that --work_dir holds.")
    command.define("shared_machine", False, "Record that other work is running.")
    command.define_result_flags("scale", methods=None)
    flags.register_validator("clips", lambda clips: clips > 0, "must be positive")


def find_sources(options: Any) -> Sources:
    data_dir = options.data_dir or None

    def files(folders: str, split: Any, part: slice) -> list[Path]:
        found = [
            datasets.audio_files("folder", folder, split) for folder in folders.split(",") if folder
        ]
        if found:
            return [path for collection in found for path in collection.paths]
        return list(datasets.audio_files(options.dataset, data_dir, split).paths)[part]

    return Sources(
        references=files(options.reference_dirs, "test", slice(0, None, 2)),
        unknown=files(options.unknown_dirs, "test", slice(1, None, 2)),
        distractors=files(options.distractor_dirs, "train", slice(None)),
        noise=datasets.noise_files(data_dir, "test").paths,
        responses=datasets.impulse_response_files(data_dir, "test").paths,
    )


def measure(options: Any, work_dir: Path) -> dict[str, Table]:
    sizes = _parse_hours(options.hours)
    weights = Weights.load(options.weights) if options.weights else Weights.shipped()
    sources = find_sources(options)
    settings = ascii((weights.identity, plain(sources), options.clips, options.seed))
    work_dir /= hashlib.sha256(settings.encode()).hexdigest()[:12]
    work_dir.mkdir(parents=True, exist_ok=True)
    material = work_dir / "material.npz"
    if not material.exists():
        _apart(prepare, material, sources, weights, options.clips, options.seed)

    def stage(function: Callable[..., dict], hours: float, *more: Any, reuse: bool) -> dict:
        file = work_dir / f"{hours:g}-{function.__name__}.json"
        if not (reuse and file.exists()):
            _log.info("%g hours: %s", hours, function.__name__)
            figures = _apart(function, work_dir / f"{hours:g}", material, weights, *more)
            file.write_text(json.dumps({**figures, "shared_machine": options.shared_machine}))
        return json.loads(file.read_text())

    results = []
    for hours in sizes:
        build = stage(stages.build, hours, hours, options.seed, reuse=True)
        nearest = build.pop("exact_nearest")
        outcomes = stage(stages.accuracy, hours, nearest, reuse=options.latency_only)
        latency = stage(stages.latency, hours, reuse=False)
        results.append({"build": build, "accuracy": summarise(outcomes), "latency": latency})
    real = Material.load(material)
    data = {
        "files": {role: len(paths) for role, paths in sources._asdict().items()},
        "real_hours": real.durations.sum() / 3600,
        "distractor_source_segments": len(real.distractor_source),
        "nearest_unrelated_similarity": stages.realism(material, options.seed),
    }
    which = "the shipped weights"
    if weights.identity != Weights.shipped().identity:
        which = f"weights {weights.identity[:12]}, which are not the shipped ones"
    made = tables(results, data, options.clips, which)
    config = {"weights": weights.identity, "clips": options.clips, "clip_seconds": CLIP_SECONDS}
    write_result(
        options.name,
        config=config,
        seed=options.seed,
        data=data,
        results=results,
        tables=made,
        folder=options.results_dir,
    )
    return made


def summarise(outcomes: dict[str, Any]) -> dict[str, Any]:
    lists = {key: np.array(value, int) for key, value in outcomes.items() if type(value) is list}
    lists["top1_loss"] = lists["exact_top1"] - lists["top1"]
    return {key: bootstrap(values) if len(values) else None for key, values in lists.items()}


def tables(results: list[dict], data: dict, clips: int, weights: str) -> dict[str, Table]:
    def table(part: str, note: str, columns: dict[str, Callable[[dict], str]]) -> Table:
        rows = [
            [f"{each['build']['hours']:,.0f}", *(cell(each[part]) for cell in columns.values())]
            for each in results
        ]
        if any(each[part].get("shared_machine") for each in results):
            note += " Other work shared the machine, which inflates the times."
        return Table(["hours", *columns], rows, note)

    def percent(key: str) -> Callable[[dict], str]:
        return lambda figures: figures[key].percent() if figures[key] else "no case"

    def milliseconds(key: str) -> Callable[[dict], str]:
        return lambda figures: f"{1000 * figures[key]:.1f}"

    def seconds(key: str) -> Callable[[dict], str]:
        return lambda f: f"{f[f'{key}_cpu_seconds']:.0f} ({f[f'{key}_seconds']:.0f})"

    real, made = data["nearest_unrelated_similarity"].values()
    return {
        "summary": Table(
            ["hours", "top-1", "false matches", "ms a query", "MB an hour"],
            [
                [
                    f"{each['build']['hours']:,.0f}",
                    *(percent(key)(each["accuracy"]) for key in ("top1", "false_matches")),
                    milliseconds("query_seconds")(each["latency"]),
                    f"{each['build']['bytes'] / 1e6 / each['build']['hours']:.2f}",
                ]
                for each in results
            ],
            f"{clips} known and {clips} unknown noisy clips of {CLIP_SECONDS:g} s. "
            f"{data['real_hours']:.1f} h are real references, and the rest synthetic.",
        ),
        "build": table(
            "build",
            f"{data['real_hours']:.1f} h are real references; the rest are synthetic distractors "
            "modelled on the fingerprints of other audio. A query's nearest neighbour has cosine "
            f"{real[0]:.2f} (median; 95th percentile {real[1]:.2f}) in that audio, and "
            f"{made[0]:.2f} ({made[1]:.2f}) among as many distractors. Times leave out "
            "fingerprinting, with 64 songs a commit; sizes leave out the copy of the weights "
            f"({results[0]['build']['weights_bytes'] / 1e6:.1f} MB).",
            {
                "segments": lambda f: f"{f['segments']:,}",
                "MB an hour": lambda f: f"{f['bytes'] / 1e6 / f['hours']:.2f}",
                "storing, CPU s (wall)": seconds("storing"),
                "indexing, CPU s (wall)": seconds("indexing"),
                "peak memory, GiB": lambda f: f"{f['peak_bytes'] / 2**30:.2f}",
            },
        ),
        "latency": table(
            "latency",
            f"Milliseconds, warm. A query takes a {CLIP_SECONDS:g} s clip from samples to matches.",
            {
                "query, median": milliseconds("query_seconds"),
                "query, 95th percentile": milliseconds("query_seconds_p95"),
                "its search": milliseconds("search_seconds"),
                "query, CPU": milliseconds("query_cpu_seconds"),
                "its search, CPU": milliseconds("search_cpu_seconds"),
                "open and first search": milliseconds("open_seconds"),
                "add and remove a song": milliseconds("add_and_remove_seconds"),
            },
        ),
        "accuracy": table(
            "accuracy",
            f"Percent, with 95% intervals, at the default threshold, over {clips} known and "
            f"{clips} unknown clips with noise and a room, half of them with a tempo change. "
            f"Measured with {weights}. "
            "Exact top-1 searches the real references exactly, in float32, among the distractors "
            "that the index finds. Recall is how often "
            f"a query vector's exact nearest neighbour in the whole float32 catalogue is among the "
            f"index's {stages.NEIGHBOURS}.",
            {
                "top-1": percent("top1"),
                "exact top-1": percent("exact_top1"),
                "loss, points": percent("top1_loss"),
                "false matches": percent("false_matches"),
                "recall": percent("recall"),
                "recall where it is real": percent("recall_of_real"),
            },
        ),
    }


def _parse_hours(given: str) -> list[float]:
    try:
        sizes = [float(each) for each in given.split(",")]
    except ValueError:
        sizes = []
    if not sizes or not all(0 < size < np.inf for size in sizes):
        raise ConfigError("--hours takes positive numbers, such as --hours=100,1000")
    return sizes


def _apart(function: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def main() -> None:
    _log.setLevel(logging.INFO)
    with tempfile.TemporaryDirectory() as scratch:
        made = measure(flags.FLAGS, Path(flags.FLAGS.work_dir or scratch))
    print("\n\n".join(table.markdown() for table in made.values()))
