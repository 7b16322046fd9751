import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest

from benchmarks.common.results import read_result, write_result
from benchmarks.paper import arms
from benchmarks.paper.arms import Remembered, finished_arms, lead, resampled
from benchmarks.paper.baselines import Method
from benchmarks.paper.budget import train_within
from vlafp_jax.errors import ConfigError
from vlafp_jax.training.config import Optimisation, TrainConfig
from vlafp_jax.training.loop import DivergedError, Trained


def test_the_budget_sets_the_steps_and_the_best_pilot_the_rate(tmp_path):
    def train(config):
        rate, workdir = config.optimisation.learning_rate, Path(config.workdir)
        if rate > 2:
            raise DivergedError("nan")
        workdir.mkdir()
        seconds = 3 if workdir.name == "timing" else 0.5
        line = {"step": config.steps, "loss": 1, "seconds_per_step": seconds, "hit_rate": 1 - rate}
        (workdir / "metrics.jsonl").write_text(json.dumps(line))
        return Trained({}, workdir / "weights.npz", config.steps, 1)

    config = TrainConfig(workdir=str(tmp_path), optimisation=Optimisation(learning_rate=1.0))
    record = train_within(config, 10, train).record
    assert (record["steps"], record["minutes"], record["learning_rate"]) == (1200, 10, 0.3)
    assert record["pilots"] == {0.3: 0.7, 1.0: 0} and record["curve"] == [[1200, 1, 0.7]]


def test_amg_gets_the_nafp_of_the_result_file_whatever_this_computers_pace(tmp_path, monkeypatch):
    runs = []

    def train(config, first_stage="", **options):
        workdir = Path(config.workdir)
        workdir.mkdir(parents=True)
        line = {"step": config.steps, "loss": 1, "seconds_per_step": 1, "hit_rate": 0.5}
        (workdir / "metrics.jsonl").write_text(json.dumps(line))
        runs.append((config.steps, config.optimisation.learning_rate, first_stage))
        return Trained({}, workdir / "weights.npz", config.steps, 1)

    monkeypatch.setattr(arms, "train_baseline", train)
    finished = {"nafp": {"steps": 70, "learning_rate": 0.25, "pilots": {}}}
    assert arms.train_arm("amg", {}, tmp_path, 2, finished).record["steps"] == 14
    assert runs[0] == (70, 0.25, "")
    assert {run[2] for run in runs[1:]} == {str(tmp_path / "nafp/main-70/weights.npz")}


def test_later_arms_get_the_first_ones_steps_and_nafp_gets_vlafps_very_examples(
    tmp_path, monkeypatch
):
    last = {}

    def train(config, **options):
        workdir = Path(config.workdir)
        workdir.mkdir(parents=True)
        line = {"step": config.steps, "loss": 1, "seconds_per_step": 9, "hit_rate": 0.5}
        (workdir / "metrics.jsonl").write_text(json.dumps(line))
        last[workdir.parent.name] = dataclasses.replace(config, workdir="")
        return Trained({}, workdir / "weights.npz", config.steps, 1)

    monkeypatch.setattr(arms, "train_baseline", train)
    monkeypatch.setattr(arms, "train", train)
    for arm in "vlafp-fixed", "nafp":
        arms.train_arm(arm, {}, tmp_path, 2, {"vlafp-entropy": {"steps": 70}})
    assert last["nafp"] == last["vlafp-fixed"]
    assert (last["nafp"].steps, last["nafp"].augmentation.jitter_seconds) == (70, 0.2)


def test_pairing_cancels_what_the_clips_share():
    hits = np.random.default_rng(0).integers(0, 90, 40)
    worse, better = ({"dtr": np.c_[hits + more, np.full(40, 100)]} for more in (0, 2))
    baseline, figure = (resampled(each, "dtr", seed=0) for each in (worse, better))
    assert figure["value"] == pytest.approx(hits.mean() / 100 + 0.02)
    assert np.std(figure["per_mille"]) == pytest.approx(10 * hits.std() / np.sqrt(40), rel=0.1)
    assert lead(figure, baseline) == pytest.approx((0.02, 0.02, 0.02))


def test_a_run_goes_on_from_its_result_file_unless_the_comparison_would_be_unequal(tmp_path):
    config, data, rows = {"minutes": 45.0}, {"audio": "/here/music"}, {"nafp": {"steps": 9}}
    assert finished_arms(read_result("arms", tmp_path), config, data) == {}
    write_result("arms", config=config, seed=0, data=data, results=rows, folder=tmp_path)
    earlier = read_result("arms", tmp_path)
    assert finished_arms(earlier, config, {"audio": "/there/music"}) == rows
    for changed in ({"minutes": 5.0}, data), (config, {"audio": "/here/speech"}):
        with pytest.raises(ConfigError, match=r"arms\.json .* another --name"):
            finished_arms(earlier, *changed)


def test_a_resumed_run_embeds_again_only_for_other_windows_or_other_weights(tmp_path):
    calls = []

    class Sums(Method):
        def embed(self, windows):
            calls.append(len(windows))
            return windows.sum(axis=1, keepdims=True)

    windows, weights = np.arange(6.0).reshape(3, 2), tmp_path / "nafp.npz"
    weights.write_bytes(b"first")
    found = [
        Remembered(Sums(), weights).embed(each).ravel().tolist()
        for each in (windows, -windows, windows.copy())
    ]
    assert (found, calls) == ([[1, 5, 9], [-1, -5, -9], [1, 5, 9]], [3, 3])
    weights.write_bytes(b"trained again")
    Remembered(Sums(), weights).embed(windows)
    assert calls == [3, 3, 3]
