"""The paper's runtime table: parameters, seconds an epoch and milliseconds a segment."""

import logging
import statistics
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import jax
import numpy as np

from benchmarks.common import command
from benchmarks.common.results import ROOT, Table, provenance, write_result
from benchmarks.paper import reported
from benchmarks.paper.baselines import (
    TRAINED,
    Method,
    amg,
    load_trained,
    nafp,
    parse_methods,
)
from benchmarks.paper.baselines.batched import CPU, Batched, batch_size, jax_device
from benchmarks.paper.baselines.hub import HUB_MODELS
from benchmarks.paper.baselines.method import fixed_windows
from benchmarks.paper.baselines.runs import Search, stored_recipe, summary_of
from benchmarks.paper.comparison import Row, installed, stored_results
from benchmarks.paper.setup_flags import setup_from_flags
from benchmarks.paper.workload import SAMPLE_RATE, Setup, Workload
from vlafp_jax.threads import usable_cores
from vlafp_jax.training.learner import Learner, Params
from vlafp_jax.training.loop import train
from vlafp_jax.training.recipe import load_recipe, override

log = logging.getLogger(__name__)

METHODS = (*TRAINED, "shipped", *HUB_MODELS)
EPOCH_HOURS = 83.3  # the paper's FMA training set
RECIPES = {"vlafp": "fma.py", "nafp": "nafp.py", "amg": "amg.py"}
# A CPU is no faster on large batches, so it is timed on small ones.
_CPU_ANCHORS = {"nafp": 30, "amg": 4}
_CPU_STEPS, _ACCELERATOR_STEPS = 4, 1000
_CPU_HUB_BATCHES, _BATCHES = 1, 8  # of windows, in the audio that inference is timed on
_MOST_REPEATS, _ENOUGH_SECONDS = 15, 2.0


def measure(
    setup: Setup, methods: Sequence[str] = METHODS, search: Search | None = None
) -> dict[str, Row]:
    return dict(_rows(setup, methods, search or Search(dataset=setup.dataset)))


def _rows(setup: Setup, specs: Sequence[str], search: Search) -> Iterator[tuple[str, Row]]:
    """A method with no run is timed at the paper's size, since the small weights' would mislead."""
    specs = installed(specs)
    loaders = parse_methods(specs, search, sizes_only=True) if specs else {}
    audio = np.concatenate(Workload(setup).test_clips[:100])
    for spec, (label, load) in zip(specs, loaders.items(), strict=True):
        kind, source = label.partition("-")[0], spec.partition("=")[2]
        weights = Path(source) if source else search.own_weights(kind) if spec in TRAINED else None
        if spec in TRAINED and not weights:
            method, row = _time_briefly(kind, setup)
        else:
            method, row = load(), training_pace(weights) if weights and kind in TRAINED else {}
        if isinstance(method, Batched) and (method.device == CPU) != (jax_device() == CPU):
            log.warning("skipped %s: it would run on another device than JAX's", label)
            continue
        is_slow = kind in HUB_MODELS and jax_device() == CPU
        windows = batch_size(jax_device()) * (_CPU_HUB_BATCHES if is_slow else _BATCHES)
        samples = np.resize(audio, (windows + 1) * SAMPLE_RATE // 2)
        yield label, row | _time_inference(method, samples)


def training_pace(weights: Path) -> Row:
    """That of the run which wrote these weights, if it ran on this hardware."""
    summary, recipe = summary_of(weights), stored_recipe(weights.parent)
    if not (summary and recipe and summary.seconds_per_step):
        return {}
    if (summary.device, summary.cores) != (jax_device(), usable_cores()):
        log.warning("%s: trained on other hardware, so its epoch is left out", weights)
        return {}
    steps = summary.steps_per_epoch * EPOCH_HOURS / summary.audio_hours
    if recipe["segmentation.method"] == "fixed":  # exact, though AMG may have had time for less
        steps = EPOCH_HOURS * 3600 / recipe["segmentation.hop_seconds"] / summary.anchors_per_step
    return {
        "anchors_a_step": summary.anchors_per_step,
        "seconds_a_step": summary.seconds_per_step,
        "seconds_an_epoch": summary.seconds_per_step * steps,
        "data_wait_share": summary.data_wait_share,
    }


def table(rows: dict[str, Row]) -> Table:
    def shown(row: Row, key: str, form: str) -> str:
        return format(row[key], form) if key in row else "-"

    columns = {
        "parameters": ("parameters", ","),
        "seconds an epoch": ("seconds_an_epoch", ",.1f"),
        "waiting for data": ("data_wait_share", ".1%"),
        "ms a segment": ("ms_a_segment", ".3f"),
        "ms a second of audio": ("ms_a_second", ".3f"),
        "ms a 1 s window, network alone": ("network_ms_a_window", ".3f"),
    }
    cells = [
        [
            name,
            *(shown(row, *each) for each in columns.values()),
            reported.quote(reported.RUNTIME.get(row.get("paper_method", ""))),
            row.get("weights", ""),
        ]
        for name, row in rows.items()
    ]
    note = (
        f"An epoch is the median time of a training step, its data included, times the steps in "
        f"{EPOCH_HOURS} hours of audio; AMG's leaves out the one pass of its first stage. "
        f"Inference is in float32 and batches of {batch_size(jax_device())} windows, from samples "
        "to vectors, with the front end on one core."
    )
    return Table(["method", *columns, "paper, on an L4: M / s / ms", "weights"], cells, note)


def _median_seconds(work: Callable[[], object]) -> float:
    """After one call to warm up."""
    work()
    times: list[float] = []
    while len(times) < _MOST_REPEATS and sum(times) < _ENOUGH_SECONDS:
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return statistics.median(times)


def _time_inference(method: Method, samples: np.ndarray) -> Row:
    milliseconds = 1000 * _median_seconds(lambda: method.fingerprint(samples))
    segments = len(method.segment(samples))
    row = {
        "parameters": method.parameters,
        "weights": method.origin,
        "paper_method": method.paper_name,
        "segments": segments,
        "ms_a_segment": milliseconds / segments,
        "ms_a_second": milliseconds * SAMPLE_RATE / len(samples),
    }
    if isinstance(method, Batched):
        batch = method.features(fixed_windows(samples)[: batch_size(method.device)])
        seconds = _median_seconds(lambda: method.encode(batch))
        row["network_ms_a_window"] = 1000 * seconds / len(batch)
    return row


def _time_briefly(kind: str, setup: Setup) -> tuple[Method, Row]:
    """A few steps of the paper's recipe, in the real loop."""
    changes: dict[str, Any] = {"steps": _ACCELERATOR_STEPS}
    if jax_device() == CPU:
        changes = {"steps": _CPU_STEPS, "log_every": 1}
        changes |= {"batching.anchors": _CPU_ANCHORS[kind]} if kind in _CPU_ANCHORS else {}
    with tempfile.TemporaryDirectory() as workdir:
        changes |= {"workdir": workdir, "validation_anchors": 1, "calibration_clips": 0}
        config = override(load_recipe(ROOT / "configs" / RECIPES[kind]), changes | setup.as_data())
        learner: Learner | None = nafp.NafpLearner(config) if kind == "nafp" else None
        if kind == "amg":
            first = random_parameters(nafp.Nafp().init, np.zeros((1, 256, nafp.FRAMES)))["params"]
            learner = amg.AmgLearner(config, first, config.batching.anchors)
        weights = train(config, learner).weights_path
        assert weights
        method, row = load_trained(kind, weights), training_pace(weights)
    method.origin = "untrained, at the paper's size"
    return method, row


def random_parameters(init: Callable[..., Params], *inputs: object) -> Params:
    """Drawn by NumPy, which saves compiling the initialisers."""
    rng = np.random.default_rng(0)
    shapes = jax.eval_shape(init, jax.random.key(0), *inputs)
    return jax.tree.map(lambda leaf: 0.05 * rng.standard_normal(leaf.shape, np.float32), shapes)


def _comparable(earlier: dict[str, Row], hardware: dict[str, Any]) -> dict[str, Row]:
    """Times from other processors would make the table's ratios false."""

    def processors(machine: dict[str, Any]) -> list[object]:
        return [machine.get(key) for key in ("cpu", "cores", "accelerators")]

    kept = {
        method: row
        for method, row in earlier.items()
        if processors(row.get("run", {}).get("hardware", {})) == processors(hardware)
    }
    if dropped := [method for method in earlier if method not in kept]:
        log.warning("replacing the rows of %s, not timed on these processors", ", ".join(dropped))
    return kept


def run(
    setup: Setup,
    methods: Sequence[str],
    folder: Path,
    name: str = "runtime_table",
    search: Search | None = None,
) -> Table:
    """Rows are saved one by one."""
    rows = {}
    for method, row in _rows(setup, methods, search or Search(dataset=setup.dataset)):
        origin = provenance()
        rows = _comparable(stored_results(name, folder), origin["hardware"])
        rows[method] = row | {"run": origin}
        write_result(
            name,
            config={"methods": list(rows), "repeats": _MOST_REPEATS, "epoch_hours": EPOCH_HOURS},
            seed=setup.seed,
            data={"dataset": setup.dataset},
            results=rows,
            tables={"all": table(rows)},
            folder=folder,
        )
    return table(rows)


def main() -> None:
    flags, setup = command.FLAGS, setup_from_flags()
    search = Search(Path(flags.runs_dir), setup.dataset)
    methods = command.listed("methods")
    print(run(setup, methods, Path(flags.results_dir), flags.name, search).markdown())
