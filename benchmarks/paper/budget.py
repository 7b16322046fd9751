"""Training for a given time or number of steps, at the best of three learning rates. It resumes."""

import json
import logging
import statistics
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from vlafp_jax.errors import ConfigError
from vlafp_jax.training.config import TrainConfig
from vlafp_jax.training.loop import DivergedError, Trained
from vlafp_jax.training.recipe import override

log = logging.getLogger(__name__)

RATE_FACTORS = (0.3, 1.0, 3.0)  # of the recipe's learning rate
_PILOT_SHARE = 0.1  # of the steps
_TIMED_STEPS = 12
_CURVE_POINTS = 10
Trainer = Callable[[TrainConfig], Trained]


class Budgeted(NamedTuple):
    weights_path: Path
    record: dict[str, Any]  # the steps and their time, the pilots and the learning curve


def train_within(config: TrainConfig, minutes: float, train: Trainer) -> Budgeted:
    """Time is the clock's, preparing batches included, so run it on one otherwise idle core."""

    gentlest = config.optimisation.learning_rate * RATE_FACTORS[0]
    options = {"log_every": 1, "validation_anchors": 1}
    _, timing = _run(config, train, "timing", _TIMED_STEPS, gentlest, **options)

    def steps_within(lines: list[Any]) -> int:
        return max(1, round(60 * minutes / statistics.median(t["seconds_per_step"] for t in lines)))

    pilots, lines = _pilots(config, steps_within(timing), train)
    # The pilots' pace is the truer: the first few steps of all are slowed by compiling.
    return train_as_planned(config, _plan(steps_within(lines), pilots), train)


def train_for(config: TrainConfig, steps: int, train: Trainer) -> Budgeted:
    return train_as_planned(config, _plan(steps, _pilots(config, steps, train)[0]), train)


def _pilots(
    config: TrainConfig, steps: int, train: Trainer
) -> tuple[dict[float, float], list[Any]]:
    """Each learning rate's validation hit rate after a part of these steps, and their logs."""
    steps, pilots, lines = max(1, round(_PILOT_SHARE * steps)), {}, []
    for rate in (config.optimisation.learning_rate * factor for factor in RATE_FACTORS):
        try:
            lines += _run(config, train, f"pilot-{steps}-{rate:g}", steps, rate)[1]
            pilots[rate] = lines[-1]["hit_rate"]
        except DivergedError:
            log.warning("the pilot at %g diverged", rate)
    if not pilots:
        raise ConfigError(
            f"{config.workdir}: every pilot diverged; lower the recipe's learning rate"
        )
    return pilots, lines


def _plan(steps: int, pilots: dict[float, float]) -> dict[str, Any]:
    return {"steps": steps, "learning_rate": max(pilots, key=pilots.__getitem__), "pilots": pilots}


def train_as_planned(config: TrainConfig, plan: Mapping[str, Any], train: Trainer) -> Budgeted:
    """An earlier record serves as a plan, and gives its model again at any computer's pace."""
    steps, rate = plan["steps"], plan["learning_rate"]
    every = max(1, steps // _CURVE_POINTS)
    trained, lines = _run(config, train, f"main-{steps}", steps, rate, validate_every=every)
    assert trained.weights_path
    curve = [[line["step"], line["loss"], line["hit_rate"]] for line in lines if "hit_rate" in line]
    taken = steps * statistics.median(line["seconds_per_step"] for line in lines) / 60
    record = {"steps": steps, "minutes": taken, "learning_rate": rate, "pilots": plan["pilots"]}
    return Budgeted(trained.weights_path, record | {"curve": curve})


def _run(
    config: TrainConfig, train: Trainer, name: str, steps: int, rate: float, **options: int
) -> tuple[Trained, list[Any]]:
    workdir = Path(config.workdir, name)
    changes = {"workdir": str(workdir), "steps": steps, "optimisation.learning_rate": rate}
    trained = train(override(config, changes | options))
    return trained, [*map(json.loads, (workdir / "metrics.jsonl").read_text().splitlines())]
