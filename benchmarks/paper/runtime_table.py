"""The paper's runtime table: parameters, seconds an epoch and milliseconds a segment."""

import logging
import statistics
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import jax
import numpy as np

from benchmarks.common import command
from benchmarks.common.results import ROOT, Table, provenance, write_result
from benchmarks.paper import reported
from benchmarks.paper.baselines import Method, amg, nafp
from benchmarks.paper.baselines.hub import HUB_MODELS, HubMethod
from benchmarks.paper.baselines.vlafp import Vlafp
from benchmarks.paper.comparison import Row, stored_results
from benchmarks.paper.setup_flags import setup_from_flags
from benchmarks.paper.workload import SAMPLE_RATE, Setup, Workload
from vlafp_jax.errors import ConfigError
from vlafp_jax.model.weights import Weights
from vlafp_jax.training.batches import Batch, BatchMaker
from vlafp_jax.training.config import TrainConfig
from vlafp_jax.training.learner import Learner, Params, VlafpLearner
from vlafp_jax.training.recipe import load_recipe, override
from vlafp_jax.training.sources import load_sources
from vlafp_jax.training.step import TrainState, make_optimizer, make_step

log = logging.getLogger(__name__)

METHODS = ("shipped", "vlafp", "nafp", "amg", *HUB_MODELS)
EPOCH_HOURS = 83.3  # the paper's FMA training set
_RECIPES = {"vlafp": "fma.py", "nafp": "nafp.py", "amg": "amg.py"}
# A CPU is no faster on large batches, so it is timed on small ones.
_CPU_ANCHORS = {"nafp": 30, "amg": 3}
_CPU_SECONDS = {"shipped": 120, "vlafp": 120, "nafp": 15.5, "amg": 15.5, "ast": 1}
_CPU_HUB_SECONDS, _ACCELERATOR_SECONDS = 4.5, 120
_REPEATS = 2


def measure(setup: Setup, methods: Sequence[str] = METHODS) -> dict[str, Row]:
    """One row for each method. A hub model is left out, with a warning, without the extra."""
    if unknown := set(methods) - set(METHODS):
        raise ConfigError(f"{min(unknown)}: unknown method; choose from {', '.join(METHODS)}")
    audio = np.concatenate(Workload(setup).test_clips[:100])
    on_cpu = jax.default_backend() == "cpu"
    rows = {}
    for name in methods:
        row: Row = {}
        if name in HUB_MODELS:
            try:
                method: Method = HubMethod.random(name)
            except ConfigError as error:
                log.warning("skipped %s: %s", name, error)
                continue
        elif name == "shipped":
            method = Vlafp(Weights.shipped())
        else:
            method, row = _time_training(name, setup, on_cpu)
        seconds = _CPU_SECONDS.get(name, _CPU_HUB_SECONDS) if on_cpu else _ACCELERATOR_SECONDS
        rows[name] = row | _time_inference(method, np.resize(audio, int(seconds * SAMPLE_RATE)))
    return rows


def table(rows: dict[str, Row]) -> Table:
    columns = ["method", "parameters", "seconds an epoch", "ms a segment", "ms a second of audio"]
    cells = [
        [
            name if name == "shipped" else f"{name} (random weights)",
            f"{row['parameters']:,}",
            f"{row['seconds_an_epoch']:,.0f}" if "seconds_an_epoch" in row else "-",
            f"{row['ms_a_segment']:.2f}",
            f"{row['ms_a_second']:.1f}",
            reported.quote(
                None if name == "shipped" else reported.RUNTIME.get(reported.PAPER_NAMES[name])
            ),
        ]
        for name, row in rows.items()
    ]
    note = (
        f"An epoch is extrapolated: the time of a step, without its data, times the steps in "
        f"{EPOCH_HOURS} hours of audio. Inference runs from samples to vectors, after a warm-up."
    )
    return Table([*columns, "paper, on an L4: M / s / ms"], cells, note)


def _median_seconds(work: Callable[[], object]) -> float:
    """After one call to warm up."""
    times = []
    for _ in range(1 + _REPEATS):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return statistics.median(times[1:])


def _time_inference(method: Method, samples: np.ndarray) -> Row:
    milliseconds = 1000 * _median_seconds(lambda: method.fingerprint(samples))
    segments = len(method.segment(samples))
    return {
        "parameters": method.parameters,
        "segments": segments,
        "ms_a_segment": milliseconds / segments,
        "ms_a_second": milliseconds * SAMPLE_RATE / len(samples),
    }


def _time_training(name: str, setup: Setup, on_cpu: bool) -> tuple[Method, Row]:
    changes = {f"data.{key}": getattr(setup, key) for key in ("dataset", "data_dir", "audio_dir")}
    if on_cpu and name in _CPU_ANCHORS:
        changes["batching.anchors"] = _CPU_ANCHORS[name]
    config = override(load_recipe(ROOT / "configs" / _RECIPES[name]), changes)
    source = load_sources(config).training
    maker = BatchMaker(config, source)
    batch = maker.batch(0)
    learner: Learner = VlafpLearner(config) if name == "vlafp" else nafp.NafpLearner(_nafp_recipe())
    if name == "amg":
        first_stage = random_parameters(learner.init, _one_second_of(batch))
        learner = amg.AmgLearner(config, first_stage, source.recordings)
    params = random_parameters(learner.init, batch)
    seconds = _time_step(config, learner, params, batch)
    steps = maker.steps_per_epoch * EPOCH_HOURS * 3600 / source.seconds
    row = {
        "anchors_a_step": config.batching.anchors,
        "seconds_a_step": seconds,
        "seconds_an_epoch": seconds * steps,
    }
    if name == "vlafp":
        return Vlafp(VlafpLearner(config).weights(params)), row
    return (nafp if name == "nafp" else amg).as_method(params), row


def _nafp_recipe() -> TrainConfig:
    return load_recipe(ROOT / "configs" / _RECIPES["nafp"])


def _one_second_of(batch: Batch) -> Batch:
    return batch._replace(rows=batch.rows._replace(mel=batch.rows.mel[:, : nafp.FRAMES]))


def random_parameters(init: Callable[..., Params], *inputs: object) -> Params:
    """Drawn by NumPy, which saves compiling the initialisers."""
    rng = np.random.default_rng(0)
    shapes = jax.eval_shape(init, jax.random.key(0), *inputs)
    return jax.tree.map(lambda leaf: 0.05 * rng.standard_normal(leaf.shape, np.float32), shapes)


def _time_step(config: TrainConfig, learner: Learner, params: Params, batch: Batch) -> float:
    optimizer = make_optimizer(config.optimisation, steps=1000)
    step = make_step(learner, optimizer, config.seed)
    state = TrainState(jax.tree.map(jax.numpy.array, params), jax.jit(optimizer.init)(params))

    def work() -> None:
        nonlocal state
        state, _ = jax.block_until_ready(step(state, batch, 0))

    return _median_seconds(work)


def _comparable(earlier: dict[str, Row], hardware: dict[str, Any]) -> dict[str, Row]:
    """Times from other processors would make the table's ratios false."""

    def processors(machine: dict[str, Any]) -> tuple[str | None, int | None]:
        return machine.get("cpu"), machine.get("cores")

    kept = {
        method: row
        for method, row in earlier.items()
        if processors(row.get("run", {}).get("hardware", {})) == processors(hardware)
    }
    if dropped := [method for method in earlier if method not in kept]:
        log.warning("replacing the rows of %s, not timed on these processors", ", ".join(dropped))
    return kept


def run(setup: Setup, methods: Sequence[str], folder: Path, name: str = "runtime_table") -> Table:
    measured, origin = measure(setup, methods), provenance()
    fresh = {method: row | {"run": origin} for method, row in measured.items()}
    rows = _comparable(stored_results(name, folder), origin["hardware"]) | fresh
    write_result(
        name,
        config={"methods": list(rows), "repeats": _REPEATS, "epoch_hours": EPOCH_HOURS},
        seed=setup.seed,
        data={"dataset": setup.dataset},
        results=rows,
        tables={"all": table(rows)},
        folder=folder,
    )
    return table(rows)


def main() -> None:
    flags = command.FLAGS
    methods = command.listed("methods")
    print(run(setup_from_flags(), methods, Path(flags.results_dir), flags.name).markdown())
