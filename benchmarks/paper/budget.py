"""Training for a given time, at the best of three learning rates. Every run in it resumes."""

import json
import logging
import statistics
from collections.abc import Callable, Mapping
from functools import partial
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

    def steps_within(lines: list[Any]) -> int:
        return max(1, round(60 * minutes / statistics.median(t["seconds_per_step"] for t in lines)))

    run, usual = partial(_run, config, train), config.optimisation.learning_rate
    gentlest = usual * RATE_FACTORS[0]
    _, timing = run("timing", _TIMED_STEPS, gentlest, log_every=1, validation_anchors=1)
    pilot_steps, pilots, piloted = max(1, round(_PILOT_SHARE * steps_within(timing))), {}, []
    for rate in (usual * factor for factor in RATE_FACTORS):
        try:
            piloted += run(f"pilot-{pilot_steps}-{rate:g}", pilot_steps, rate)[1]
            pilots[rate] = piloted[-1]["hit_rate"]
        except DivergedError:
            log.warning("the pilot at %g diverged", rate)
    if not pilots:
        raise ConfigError(
            f"{config.workdir}: every pilot diverged; lower the recipe's learning rate"
        )
    steps = steps_within(piloted)  # the first few steps of all are slowed by compiling
    plan = {"steps": steps, "learning_rate": max(pilots, key=pilots.__getitem__), "pilots": pilots}
    return train_as_planned(config, plan, train)


def train_as_planned(config: TrainConfig, plan: Mapping[str, Any], train: Trainer) -> Budgeted:
    """An earlier record serves as a plan, and gives its model again at any computer's pace."""
    steps, rate = plan["steps"], plan["learning_rate"]
    every = max(1, steps // _CURVE_POINTS)
    trained, lines = _run(
        config, train, f"main-{steps}", steps, rate, validate_every=every, checkpoint_every=every
    )
    assert trained.weights_path
    curve = [[line["step"], line["loss"], line["hit_rate"]] for line in lines if "hit_rate" in line]
    taken = steps * statistics.mean(line["seconds_per_step"] for line in lines) / 60
    record = {"steps": steps, "minutes": taken, "learning_rate": rate, "pilots": plan["pilots"]}
    return Budgeted(trained.weights_path, record | {"curve": curve})


def _run(
    config: TrainConfig, train: Trainer, name: str, steps: int, rate: float, **options: int
) -> tuple[Trained, list[Any]]:
    workdir = Path(config.workdir, name)
    changes = {"workdir": str(workdir), "steps": steps, "optimisation.learning_rate": rate}
    trained = train(override(config, changes | options))
    return trained, [*map(json.loads, (workdir / "metrics.jsonl").read_text().splitlines())]
