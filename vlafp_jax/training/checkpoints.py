"""A run's folder: its recipe, its Orbax checkpoints and its metrics log."""

import dataclasses
import json
from pathlib import Path
from typing import Any

import jax
import orbax.checkpoint as ocp

from vlafp_jax.errors import ConfigError
from vlafp_jax.schema import flatten
from vlafp_jax.training.config import TrainConfig
from vlafp_jax.training.step import TrainState

RUN_FORMAT = 1
# These change how long a run goes on or where its files are, not what a step does.
_FREE_ON_RESUME = {
    "workdir",
    "init_weights",
    "epochs",
    "steps",
    "log_every",
    "validate_every",
    "validation_anchors",
    "calibration_clips",
    "checkpoint_every",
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
        self._forget_metrics_after(self.saved_steps)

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
        if self._writes_files:
            with self._metrics.open("a") as log:
                log.write(json.dumps(metrics) + "\n")

    def close(self) -> None:
        """Wait for the checkpoint that is being written."""
        self._manager.close()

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

    def _forget_metrics_after(self, step: int) -> None:
        """Steps past the last checkpoint are about to be run, and logged, again."""
        if self._writes_files and self._metrics.exists():
            lines = self._metrics.read_text().splitlines(keepends=True)
            whole = [line for line in lines if line.endswith("}\n")]
            kept = [line for line in whole if json.loads(line)["step"] <= step]
            self._metrics.write_text("".join(kept))
