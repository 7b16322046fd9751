"""A run's folder: its recipe, its Orbax checkpoints, its metrics log and TensorBoard's events."""

import dataclasses
import json
from pathlib import Path
from typing import Any

import jax
import orbax.checkpoint as ocp
from tensorboardX import SummaryWriter

from vlafp_jax.dotted_names import flatten
from vlafp_jax.errors import ConfigError
from vlafp_jax.training.config import TrainConfig
from vlafp_jax.training.step import TrainState
from vlafp_jax.training.summary import read_metrics

RUN_FORMAT = 1
# These change how long a run goes on or where its files are, not what a step does.
_FREE_ON_RESUME = {
    "workdir",
    "init_weights",
    "epochs",
    "steps",
    "minutes",
    "log_every",
    "validate_every",
    "validate_minutes",
    "validation_anchors",
    "calibration_clips",
    "checkpoint_every",
    "checkpoint_minutes",
    "workers",
    "multi_host",
    "data.data_dir",
    "data.audio_dir",
    "data.speech_dir",
    "data.singing_dir",
    "data.noise_dir",
    "data.rooms_dir",
}


class RunFolder:
    def __init__(self, config: TrainConfig) -> None:
        self.path = Path(config.workdir).resolve()
        self._metrics = self.path / "metrics.jsonl"
        self._writes_files = jax.process_index() == 0
        try:
            (self.path / "checkpoints").mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise ConfigError(
                f"{config.workdir}: {error.strerror}; choose another --config.workdir"
            ) from error
        options = ocp.CheckpointManagerOptions(
            preservation_policy=ocp.checkpoint_managers.LatestN(2), cleanup_tmp_directories=True
        )
        self._manager = ocp.CheckpointManager(self.path / "checkpoints", options=options)
        self.saved_steps: int = self._manager.latest_step() or 0
        recipe = {"format": RUN_FORMAT, "config": dataclasses.asdict(config)}
        if self.saved_steps:
            self._require_same_recipe(recipe)
        elif self._writes_files:
            (self.path / "run.json").write_text(json.dumps(recipe, indent=2) + "\n")
        # Steps past the last checkpoint are about to be run, and logged, again.
        self.lines = [line for line in read_metrics(self.path) if line["step"] <= self.saved_steps]
        self._events = None
        if self._writes_files:
            self._metrics.write_text("".join(json.dumps(line) + "\n" for line in self.lines))
            events = str(self.path / "tensorboard")
            self._events = SummaryWriter(events, purge_step=self.saved_steps + 1, flush_secs=10)

    def restore(self, like: TrainState) -> TrainState:
        try:
            args = ocp.args.StandardRestore(like._asdict())
            return TrainState(**self._manager.restore(self.saved_steps, args=args))
        except (OSError, ValueError, KeyError) as error:
            raise ConfigError(
                f"{self.path / 'checkpoints' / str(self.saved_steps)}: the checkpoint cannot be "
                "read; move it away to resume from the one before"
            ) from error

    def save(self, step: int, state: TrainState) -> None:
        self._manager.save(step, args=ocp.args.StandardSave(state._asdict()))

    def log(self, metrics: dict[str, float]) -> None:
        self.lines.append(metrics)
        if self._events:
            with self._metrics.open("a") as log:
                log.write(json.dumps(metrics) + "\n")
            for name in metrics.keys() - {"step", "seconds"}:
                self._events.add_scalar(name, metrics[name], metrics["step"])

    def close(self) -> None:
        """Wait for the checkpoint that is being written."""
        self._manager.close()
        if self._events:
            self._events.close()

    def _require_same_recipe(self, recipe: dict[str, Any]) -> None:
        path = self.path / "run.json"
        try:
            stored = json.loads(path.read_text())
            stored_format, before = stored["format"], flatten(stored["config"])
        except (OSError, ValueError, KeyError) as error:
            raise ConfigError(
                f"{path}: missing or damaged, so the run cannot be resumed; "
                "choose another --config.workdir"
            ) from error
        if stored_format > RUN_FORMAT:
            raise ConfigError(f"{path}: written by a newer release; upgrade vlafp-jax")
        now = flatten(json.loads(json.dumps(recipe["config"])))
        # A field that the run does not record is newer than it, and defaults to what it did.
        defaults = flatten(json.loads(json.dumps(dataclasses.asdict(TrainConfig()))))
        for name, value in (defaults | before).items():
            if name not in _FREE_ON_RESUME and now.get(name) != value:
                raise ConfigError(
                    f"{self.path}: holds a run with {name}={value}, not {now.get(name)}; "
                    "restore that setting to resume, or choose another --config.workdir"
                )
