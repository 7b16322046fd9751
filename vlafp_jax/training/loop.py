"""The training loop."""

import logging
import math
import time
from collections.abc import Generator
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import jax
import numpy as np
from tqdm import tqdm

from vlafp_jax.errors import ConfigError
from vlafp_jax.model.fast.compiled import keep_compiled_programs
from vlafp_jax.threads import map_ahead, usable_cores
from vlafp_jax.training.batches import Batch
from vlafp_jax.training.checkpoints import RunFolder
from vlafp_jax.training.clock import Clock, Recurring
from vlafp_jax.training.config import TrainConfig
from vlafp_jax.training.learner import Learner, Params, VlafpLearner, batches_for
from vlafp_jax.training.loader import load_batches
from vlafp_jax.training.sources import Sources, load_sources
from vlafp_jax.training.step import (
    TrainState,
    copy_to_devices,
    make_optimizer,
    make_scaled_step,
    rate_share,
    split_over_devices,
)
from vlafp_jax.training.summary import SUMMARY_NAME, Summary, steady_pace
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
        self.waited_for_data = 0.0
        self._measures: list[jax.Array] = []  # left on the device, so that no step is waited for

    def add(self, measures: jax.Array) -> None:
        self._measures.append(measures)
        if len(self._measures) > _STEPS_AHEAD:
            self._measures[-1 - _STEPS_AHEAD].block_until_ready()

    def metrics(self, step: int, anchors: int) -> dict[str, float]:
        """Waits for the steps up to this one."""
        losses, norms = np.array(jax.device_get(self._measures), float).T
        for number, loss in enumerate(losses, step - len(losses) + 1):
            if not math.isfinite(loss):
                raise DivergedError(
                    f"the loss became {loss} at step {number}; "
                    "lower --config.optimisation.learning_rate"
                )
        elapsed = time.perf_counter() - self.started
        return {
            "loss": losses.mean(),
            "gradient_norm": norms.mean(),
            "seconds_per_step": elapsed / len(losses),
            "examples_per_second": anchors * len(losses) / elapsed,
            "data_wait_share": self.waited_for_data / elapsed,
        }


class _Run:
    def __init__(
        self, config: TrainConfig, learner: Learner, sources: Sources, folder: RunFolder
    ) -> None:
        self._config, self._learner, self._sources, self._folder = config, learner, sources, folder
        self.maker = batches_for(learner, config, sources.training)
        self._steps = config.steps or math.ceil(config.epochs * self.maker.steps_per_epoch)
        optimizer = make_optimizer(config.optimisation, None)
        self._step = make_scaled_step(learner, optimizer, config.seed)
        params = learner.init(jax.random.key(config.seed), self.maker.batch(0))
        # Through the host, so that the steps overwrite none of the learner's own arrays.
        state = TrainState(params, jax.jit(optimizer.init)(params))
        self.state = copy_to_devices(jax.device_get(state))
        self.done = folder.saved_steps
        if self.done:
            self.state = folder.restore(self.state)
        self._clock = Clock(folder.lines[-1].get("seconds", 0) if folder.lines else 0)
        _log.info(
            "%s parameters, %.2f hours of audio, step %d of %d%s, %d %s device(s)",
            f"{sum(leaf.size for leaf in jax.tree.leaves(params)):,}",
            sources.training.seconds / 3600,
            self.done,
            self._steps,
            f" or {config.minutes:.3g} minutes" if config.minutes else "",
            jax.device_count(),
            jax.default_backend(),
        )

    @property
    def progress(self) -> float:
        """From 0 to 1, by the steps or the minutes, whichever will run out first."""
        minutes = self._config.minutes or math.inf
        return max(self.done / self._steps, self._clock.seconds / 60 / minutes)

    def train(self) -> None:
        config, clock, settings = self._config, self._clock, self._config.optimisation
        validator = Validator(config, self._sources.validation, self._learner)
        validations = Recurring(clock, config.validate_every, config.validate_minutes)
        checkpoints = Recurring(clock, config.checkpoint_every, config.checkpoint_minutes)
        total = None if config.minutes else self._steps
        bar = tqdm(None, "Training", total, initial=self.done, disable=None)
        interval, first = _Interval(), self.done + 1  # logged apart, since it compiles
        with closing(self._batches_on_device()) as batches, bar:
            while self.progress < 1:
                asked = time.perf_counter()
                batch = next(batches)
                interval.waited_for_data += time.perf_counter() - asked
                rate = settings.learning_rate * float(
                    rate_share(settings, self.done, self.progress)
                )
                self.state, measures = self._step(self.state, batch, self.done, rate)
                interval.add(measures)
                self.done = done = self.done + 1
                clock.tick(done)
                bar.update()
                validate = validations.is_due(done) or self.progress >= 1
                checkpoint = checkpoints.is_due(done) or self.progress >= 1
                if not (validate or checkpoint or done == first or done % config.log_every == 0):
                    continue
                # This comes first: a ruined state must not replace a good one.
                metrics = interval.metrics(done, self.maker.anchors)
                metrics |= {"learning_rate": rate, "epoch": done / self.maker.steps_per_epoch}
                if validate:
                    metrics["hit_rate"] = validator.hit_rate(self.state.params)
                self._folder.log({"step": done, "seconds": clock.seconds, **metrics})
                _show(bar, done, metrics)
                if checkpoint:
                    self._checkpoint()
                interval = _Interval()

    def save_weights(self, learner: Learner, params: Params, *, finished: bool) -> Path:
        path, source = learner.save(params, self._folder.path), self._sources.training
        Summary(
            finished,
            self.done,
            self.maker.anchors,
            self.maker.steps_per_epoch,
            self._clock.seconds / 60,
            source.description,
            source.seconds / 3600,
            jax.local_devices()[0].device_kind,
            usable_cores(),
            *steady_pace(self._folder.lines),
        ).save(self._folder.path / SUMMARY_NAME)
        return path

    def _checkpoint(self) -> None:
        self._folder.save(self.done, self.state)
        if jax.process_index() == 0 and self.progress < 1:
            learner = self._learner
            if isinstance(learner, VlafpLearner):  # calibrating takes minutes, so only at the end
                learner = replace(learner, sources=None)
            self.save_weights(learner, jax.device_get(self.state.params), finished=False)

    def _batches_on_device(self) -> Generator[Batch, None, None]:
        """Fetched and copied by another thread, while this one launches the steps."""
        numbers = range(self.done, self._steps)
        with closing(load_batches(self.maker, numbers, self._config.workers)) as batches:
            yield from map_ahead(lambda _: split_over_devices(next(batches)), numbers, workers=1)


def train(
    config: TrainConfig, learner: Learner | None = None, *, sources: Sources | None = None
) -> Trained:
    """Train, or resume the run in `config.workdir`, and write the weights there."""
    keep_compiled_programs()
    sources = sources or load_sources(config)
    learner = learner or VlafpLearner(config, sources)
    with closing(RunFolder(config)) as folder:
        run = _Run(config, learner, sources, folder)
        if run.progress < 1:
            run.train()
    params, is_first_host = jax.device_get(run.state.params), jax.process_index() == 0
    if config.multi_host:  # part now: the others would not wait at their exit for calibration
        jax.distributed.shutdown()
    path = run.save_weights(learner, params, finished=True) if is_first_host else None
    return Trained(params, path, run.done, run.maker.steps_per_epoch)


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
