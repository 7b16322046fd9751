import json
from pathlib import Path

import numpy as np
import pytest

from benchmarks.paper.arms import paired
from benchmarks.paper.budget import train_within
from vlafp_jax.training.config import Optimisation, TrainConfig
from vlafp_jax.training.loop import DivergedError, Trained


def test_the_budget_sets_the_steps_and_the_best_pilot_the_rate(tmp_path):
    def train(config):
        rate, workdir = config.optimisation.learning_rate, Path(config.workdir)
        if rate > 2:
            raise DivergedError("nan")
        workdir.mkdir()
        line = {"step": config.steps, "loss": 1, "seconds_per_step": 0.5, "hit_rate": 1 - rate}
        (workdir / "metrics.jsonl").write_text(json.dumps(line))
        return Trained({}, workdir / "weights.npz", config.steps, 1)

    config = TrainConfig(workdir=str(tmp_path), optimisation=Optimisation(learning_rate=1.0))
    record = train_within(config, 10, train).record
    assert (record["steps"], record["learning_rate"]) == (1200, 0.3)
    assert record["pilots"] == {0.3: 0.7, 1.0: 0} and record["curve"] == [[1200, 1, 0.7]]


def test_pairing_cancels_what_the_clips_share():
    hits = np.random.default_rng(0).integers(0, 90, 40)
    worse, better = ({"dtr": np.c_[hits + more, np.full(40, 100)]} for more in (0, 2))
    figure = paired(better, worse, "dtr", seed=0)
    assert figure["value"] == pytest.approx(hits.mean() / 100 + 0.02)
    assert figure["lead"] == pytest.approx((0.02, 0.02, 0.02))
