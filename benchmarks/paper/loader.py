"""The cost of a batch to the training loop and its workers, without the model."""

import json
import os
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from benchmarks.common import command
from benchmarks.common.results import Table, write_result
from vlafp_jax.errors import ConfigError
from vlafp_jax.model.packing import PackedRows
from vlafp_jax.training import recipe
from vlafp_jax.training.batches import Batch
from vlafp_jax.training.config import TrainConfig
from vlafp_jax.training.learner import Params
from vlafp_jax.training.loop import train
from vlafp_jax.training.sources import Sources, load_sources

_WARM_UP = 20  # batches, during which workers start and compile


class IdleLearner:
    """Receives each batch on the device, and reads one number of it."""

    def init(self, key: jax.Array, batch: Batch) -> Params:
        return {"weight": jnp.zeros(())}

    def embed(self, params: Params, rows: PackedRows) -> jax.Array:
        return jnp.ones((*rows.members.shape[:2], 1))

    def loss(self, params: Params, batch: Batch, key: jax.Array) -> jax.Array:
        return params["weight"] * batch.rows.mel[0, 0, 0]

    def save(self, params: Params, workdir: Path) -> Path:
        return workdir


class _Cost(NamedTuple):
    cpu_seconds: float  # of the whole run, its workers included
    seconds_per_batch: float  # on the clock, after the warm-up


def _run(config: TrainConfig, sources: Sources, batches: int, workers: int) -> _Cost:
    steps = _WARM_UP + batches
    with tempfile.TemporaryDirectory() as workdir:
        changes = {"workdir": workdir, "steps": steps, "workers": workers, "log_every": _WARM_UP}
        once = {"validate_every": steps, "checkpoint_every": steps, "validation_anchors": 1}
        before = sum(os.times()[:4])
        train(recipe.override(config, changes | once), IdleLearner(), sources=sources)
        cpu_seconds = sum(os.times()[:4]) - before
        log = map(json.loads, Path(workdir, "metrics.jsonl").read_text().splitlines())
    timed = [line for line in log if line["step"] > _WARM_UP]
    seconds = sum(each["seconds_per_step"] * ((each["step"] - 1) % _WARM_UP + 1) for each in timed)
    return _Cost(cpu_seconds, seconds / max(1, batches))


def measure(config: TrainConfig, batches: int) -> dict[str, float]:
    """CPU time is that of a run, less that of a run which stops after the warm-up."""
    if batches < 1:
        raise ConfigError(f"--batches is {batches}; give 1 or more")
    sources = load_sources(config)
    two, start, one = (
        _run(config, sources, count, workers)
        for count, workers in [(batches, 2), (0, 1), (batches, 1)]
    )
    return {
        "cpu_ms_per_batch": 1000 * (one.cpu_seconds - start.cpu_seconds) / batches,
        "speedup_2_workers": one.seconds_per_batch / two.seconds_per_batch,
        "ms_per_batch_1_worker": 1000 * one.seconds_per_batch,
        "ms_per_batch_2_workers": 1000 * two.seconds_per_batch,
    }


def main() -> None:
    flags = command.FLAGS
    data: dict[str, Any] = {"data.data_dir": flags.data_dir} if flags.data_dir else {}
    if flags.audio_dir:
        data |= {"data.dataset": "folder", "data.audio_dir": flags.audio_dir}
    config = recipe.override(recipe.load_recipe(flags.config), data | recipe.flag_overrides())
    figures = {name: round(value, 2) for name, value in measure(config, flags.batches).items()}
    columns = ["CPU ms a batch", "speed-up of 2 workers", "ms a batch, 1 worker", "2 workers"]
    table = Table(columns, [list(figures.values())])
    write_result(
        flags.name,
        config={"batching": config.batching, "batches": flags.batches},
        seed=config.seed,
        data=config.data,
        results=figures,
        tables={"all": table},
        folder=flags.results_dir,
    )
    print(table.markdown())
    print(json.dumps(figures))
