"""The training loop."""

import logging
import math
import time
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import jax
from tqdm import tqdm

from vlafp_jax.errors import ConfigError
from vlafp_jax.training.batches import BatchMaker
from vlafp_jax.training.checkpoints import RunFolder
from vlafp_jax.training.config import TrainConfig
from vlafp_jax.training.learner import Learner, Params, VlafpLearner
from vlafp_jax.training.loader import load_batches
from vlafp_jax.training.sources import Sources, load_sources
from vlafp_jax.training.step import (
    TrainState,
    copy_to_devices,
    make_optimizer,
    make_step,
    split_over_devices,
)
from vlafp_jax.training.validation import Validator

_log = logging.getLogger(__name__)
_STEPS_AHEAD = 2  # queued on the device, each with its batch


class DivergedError(ConfigError):
    """The loss is no longer finite."""


class Trained(NamedTuple):
    params: Params
    weights_path: Path | None  # None on every host but the first
    steps: int
    steps_per_epoch: float


class _Interval:
    """What happened since the last line of the metrics log."""

    def __init__(self) -> None:
        self.started = time.perf_counter()
        self.losses: list[jax.Array] = []  # left on the device, so that no step is waited for
        self.waited_for_data = 0.0

    def metrics(self, step: int) -> dict[str, float]:
        losses = self.finite_losses(step)
        elapsed = time.perf_counter() - self.started
        return {
            "loss": sum(losses) / len(losses),
            "seconds_per_step": elapsed / len(self.losses),
            "data_wait_share": self.waited_for_data / elapsed,
        }

    def finite_losses(self, step: int) -> list[float]:
        """Waits for the steps up to this one."""
        losses = [float(loss) for loss in jax.device_get(self.losses)]
        for number, loss in enumerate(losses, step - len(losses) + 1):
            if not math.isfinite(loss):
                raise DivergedError(
                    f"the loss became {loss} at step {number}; "
                    "lower --config.optimisation.learning_rate"
                )
        return losses


def train(
    config: TrainConfig, learner: Learner | None = None, *, sources: Sources | None = None
) -> Trained:
    """Train, or resume the run in `config.workdir`, and write the weights there."""
    sources = sources or load_sources(config)
    learner = learner or VlafpLearner(config, sources)
    with closing(RunFolder(config)) as folder:
        maker = BatchMaker(config, sources.training, row_multiple=jax.device_count())
        steps = config.steps or math.ceil(config.epochs * maker.steps_per_epoch)
        optimizer = make_optimizer(config.optimisation, steps)
        params = jax.jit(learner.init)(jax.random.key(config.seed), maker.batch(0))
        state = copy_to_devices(TrainState(params, jax.jit(optimizer.init)(params)))
        if folder.saved_steps:
            state = folder.restore(state)
        _log.info(
            "%s parameters, %.2f hours of audio, step %d of %d, %d %s device(s)",
            f"{sum(leaf.size for leaf in jax.tree.leaves(params)):,}",
            sources.training.seconds / 3600,
            folder.saved_steps,
            steps,
            jax.device_count(),
            jax.default_backend(),
        )
        validator = Validator(config, sources.validation, learner)
        step = make_step(learner, optimizer, config.seed)
        numbers = range(folder.saved_steps, steps)
        progress = tqdm(numbers, "Training", steps, initial=folder.saved_steps, disable=None)
        interval = _Interval()
        with closing(load_batches(maker, numbers, config.workers)) as batches, progress:
            for number in progress:
                asked = time.perf_counter()
                batch = split_over_devices(next(batches))  # copied while the last step runs
                interval.waited_for_data += time.perf_counter() - asked
                state, loss = step(state, batch, number)
                done = number + 1
                interval.losses.append(loss)
                if len(interval.losses) > _STEPS_AHEAD:
                    interval.losses[-1 - _STEPS_AHEAD].block_until_ready()
                validate = done == steps or done % config.validate_every == 0
                if validate or done % config.log_every == 0:
                    metrics = interval.metrics(done)
                    if validate:
                        metrics["hit_rate"] = validator.hit_rate(state.params)
                    folder.log({"step": done, **metrics})
                    _show(progress, done, metrics)
                    interval = _Interval()
                if done == steps or done % config.checkpoint_every == 0:
                    interval.finite_losses(done)  # a ruined state must not replace a good one
                    folder.save(done, state)
    params = jax.device_get(state.params)
    is_first_host = jax.process_index() == 0
    if config.multi_host:  # part now: the others would not wait at their exit for calibration
        jax.distributed.shutdown()
    path = learner.save(params, folder.path) if is_first_host else None
    return Trained(params, path, steps, maker.steps_per_epoch)


def _show(progress: tqdm, step: int, metrics: dict[str, float]) -> None:
    progress.set_postfix(loss=f"{metrics['loss']:.3f}", refresh=False)
    if "hit_rate" in metrics:
        with progress.external_write_mode():
            _log.info(
                "step %d: loss %.3f, validation hit rate %.1f%%",
                step,
                metrics["loss"],
                100 * metrics["hit_rate"],
            )
