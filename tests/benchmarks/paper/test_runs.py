"""Which weights a table's rows use, and what they say of them."""

import dataclasses
import json
import os
import subprocess
import sys

import pytest

from benchmarks.common.results import ROOT, read_result
from benchmarks.paper.baselines import parse_methods
from benchmarks.paper.baselines.runs import Search, small_weights
from benchmarks.paper.runtime_table import training_pace
from tests.miniatures import tone_dataset
from tests.small import random_weights
from vlafp_jax.threads import usable_cores
from vlafp_jax.training.config import TrainConfig
from vlafp_jax.training.recipe import override
from vlafp_jax.training.summary import Summary

SUMMARY = Summary(True, 1200, 15, 100.0, 2.0, "fma_small", 8.33, "cpu", usable_cores(), 0.5, 0.25)


def fake_run(folder, changes=None, age=0, **summary):
    folder.mkdir(parents=True)
    config = dataclasses.asdict(override(TrainConfig(), changes or {}))
    (folder / "run.json").write_text(json.dumps({"format": 1, "config": config}))
    dataclasses.replace(SUMMARY, **summary).save(folder / "summary.json")
    random_weights(blocks=1).save(folder / "weights.npz")
    os.utime(folder / "weights.npz", (1e9 - age,) * 2)
    return folder / "weights.npz"


def test_a_finished_run_is_chosen_by_dataset_then_task_then_age(tmp_path, caplog):
    def chosen(dataset, **task):
        return Search(tmp_path, dataset, **task).weights("vlafp")

    fake_run(tmp_path / "going", finished=False)
    fake_run(tmp_path / "finetune", {"front_end.features": "gated"})
    fake_run(tmp_path / "arms/vlafp-fixed/pilot")
    assert chosen("fma") == small_weights("vlafp-small") and "going" in caplog.text
    assert chosen("fma", for_dtr=True) == small_weights("vlafp-small-fixed")
    fake_run(tmp_path / "old", age=9)
    newer = fake_run(tmp_path / "fma", age=5)
    assert chosen("librispeech") == newer
    steady = fake_run(tmp_path / "dtr/vlafp", {"augmentation.time_stretch": False}, age=7)
    speech = fake_run(tmp_path / "speech", {"data.dataset": "librispeech"}, age=8)
    assert [chosen("fma"), chosen("fma", for_dtr=True)] == [newer, steady]
    assert chosen("librispeech", for_dtr=True) == speech


def test_a_released_run_has_no_summary_and_counts_as_finished():
    method = parse_methods(["vlafp"], Search(ROOT / "tests/data"))["vlafp"]()
    assert method.origin.endswith("run-1/weights.npz, 2 steps")


def test_an_epoch_is_the_runs_own_pace_over_the_papers_hours_on_this_hardware_only(tmp_path):
    pace = training_pace(fake_run(tmp_path / "here"))
    assert (pace["seconds_an_epoch"], pace["data_wait_share"]) == (pytest.approx(500), 0.25)
    fixed = training_pace(fake_run(tmp_path / "fixed", {"segmentation.method": "fixed"}))
    assert fixed["seconds_an_epoch"] == pytest.approx(83.3 * 7200 / 15 * 0.5)
    assert training_pace(fake_run(tmp_path / "there", device="NVIDIA L4")) == {}


def test_the_command_as_typed_gives_every_row_and_the_papers_figure_beside_its_own_method(tmp_path):
    fake_run(tmp_path / "runs/fma")
    data = tone_dataset(tmp_path / "data", clips=3, seconds=2)
    without_hub = (
        "import runpy, sys; sys.modules['torch'] = None; "
        "runpy.run_module('benchmarks.cbr', run_name='__main__', alter_sys=True)"
    )
    done = subprocess.run(
        [sys.executable, "-c", without_hub, "--dataset=librispeech", f"--data_dir={data}"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert "wav2vec2, hubert, ast too: pip install '.[hub]'" in done.stderr
    table = read_result("cbr", tmp_path / "runs/results")["tables"]["all"]
    rows = {row[1]: row[-3:] for row in table["rows"]}
    assert list(rows) == ["vlafp", "nafp", "amg", "shipped"]
    assert rows["vlafp"][2] == "runs/fma/weights.npz, 1,200 steps on 8.33 h of fma_small"
    assert rows["nafp"][:2] == ["44.74 / 33.37 / 38.23", "0.6 M"] and "small" in rows["nafp"][2]
    assert rows["shipped"][0] == ""
