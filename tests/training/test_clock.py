"""Runs that go by the clock, and what a run's folder tells on the way."""

import struct

import numpy as np
import optax
import pytest
from tensorboardX.proto.event_pb2 import Event

from tests.small import small_recipe, write_corpus
from vlafp_jax.model.weights import Weights
from vlafp_jax.training import clock
from vlafp_jax.training.config import Optimisation
from vlafp_jax.training.loop import train
from vlafp_jax.training.recipe import override
from vlafp_jax.training.step import rate_share
from vlafp_jax.training.summary import Summary, read_metrics


def scalars(folder):
    """TensorBoard's records are a length, a checksum, an event and another checksum."""
    found = {}
    for file in sorted(folder.iterdir()):
        data = file.read_bytes()
        while data:
            (length,) = struct.unpack_from("<Q", data)
            event, data = Event.FromString(data[12 : 12 + length]), data[16 + length :]
            for value in event.summary.value:
                found.setdefault(value.tag, {})[event.step] = value.simple_value
    return found


def test_minutes_end_a_run_and_its_schedule_across_a_kill(tmp_path, monkeypatch):
    def six_seconds_a_step(self, step):
        if step == dies_at:
            raise KeyboardInterrupt
        self.seconds += 6

    monkeypatch.setattr(clock.Clock, "tick", six_seconds_a_step)
    times = {"minutes": 1.0, "checkpoint_minutes": 0.4, "validate_minutes": 0.5}
    changes = {"steps": 100, "checkpoint_every": 0, "optimisation.schedule": "linear"}
    run, dies_at = tmp_path / "run", 7
    config = override(small_recipe(write_corpus(tmp_path, count=6), run), times | changes)
    with pytest.raises(KeyboardInterrupt):
        train(config)
    early, early_weights = Summary.load(run / "summary.json"), Weights.load(run / "weights.npz")
    assert (early.finished, early.steps) == (False, 4)

    dies_at = None
    assert train(config).steps == train(config).steps == 10
    summary, log = Summary.load(run / "summary.json"), read_metrics(run)
    assert (summary.finished, summary.minutes) == (True, 1)
    assert Weights.load(run / "weights.npz").identity != early_weights.identity
    rates = [line["learning_rate"] for line in log]
    np.testing.assert_allclose(rates, np.linspace(3e-3, 3e-4, 10))
    assert [line["step"] for line in log if "hit_rate" in line] == [9, 10]
    events = scalars(run / "tensorboard")
    for name in (
        "loss",
        "learning_rate",
        "gradient_norm",
        "epoch",
        "hit_rate",
        "examples_per_second",
    ):
        assert events[name][10] == pytest.approx(log[-1][name]) != 0


def test_the_schedules_are_optaxs():
    steps = np.arange(100)
    for name, fall in (
        ("cosine", optax.cosine_decay_schedule(1.0, 60, 0.1)),
        ("linear", optax.linear_schedule(1.0, 0.1, 60)),
    ):
        settings = Optimisation(
            schedule=name, warmup_steps=9, decay_share=0.6, final_rate_share=0.1
        )
        expected = np.minimum(1, (steps + 1) / 10) * fall(np.maximum(0, steps - 40))
        np.testing.assert_allclose(rate_share(settings, steps, steps / 100), expected, atol=1e-6)
