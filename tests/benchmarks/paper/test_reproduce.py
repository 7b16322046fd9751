import os
import subprocess
import sys
import time

import pytest

from benchmarks.common.results import ROOT, read_result
from benchmarks.paper.baselines import Method
from benchmarks.paper.comparison import Destination
from benchmarks.paper.reproduction import run, sizing
from benchmarks.paper.reproduction.plan import Step, allotted, plan
from benchmarks.paper.workload import Setup, Workload
from tests.benchmarks.paper.test_baselines import SMALL_AMG, SMALL_NAFP
from tests.miniatures import tone_dataset
from tests.small import SIZES
from vlafp_jax.training.recipe import load_recipe, override


def test_a_short_plan_keeps_the_four_tables_of_one_dataset_and_shares_out_all_its_time():
    datasets = ["baf", "fma", "librispeech"]
    short, full = plan(datasets, 8), plan(datasets, 0)
    assert {step.dataset for step in short} == {"fma"} and Step("fma", "nafp-dtr") not in short
    assert {"cbr", "dtr", "runtime", "storage"} < {step.action for step in short}
    assert set(short) < set(full) and [s.action for s in full if s.dataset == "baf"] == ["cbr"]
    left = 8
    for done in range(len(short)):
        left -= allotted(short[done:], left)
    assert left == pytest.approx(0)


def test_a_benchmark_shrinks_to_what_its_methods_can_finish(tmp_path, monkeypatch):
    workload = Workload(Setup("librispeech", str(tone_dataset(tmp_path))))  # 12 + 12 clips of 4 s
    monkeypatch.setattr(sizing, "_seconds_a_sample", lambda *_: 1 / 8000)  # real time

    def fitted(table, seconds):
        setup = sizing.fitted(workload, [Method], table, time.monotonic() + seconds)
        return setup.clips, setup.dummies

    assert [fitted("cbr", seconds)[0] for seconds in (0, 5.5 * 13 * 4, 1000)] == [2, 5, 0]
    assert [fitted("dtr", seconds) for seconds in (0, 66, 1000)] == [(2, 0), (5, 6), (0, 10_000)]


def test_it_writes_all_four_tables_and_resumes_where_it_was_stopped(tmp_path, monkeypatch):
    def tiny_recipe(path):
        small = {"steps": 2, "architecture": SIZES | {"blocks": 1}, "batching.anchors": 4}
        shorter = {"segmentation.window_seconds": 2.0} if path.stem == "amg" else {}
        return override(load_recipe(path), small | shorter)

    def tiny_baseline(config, first_stage):
        trained.append(config.workdir)
        return train_baseline(config, first_stage, small=True)

    trained, train_baseline = [], run.train_baseline
    monkeypatch.setattr(run, "load_recipe", tiny_recipe)
    monkeypatch.setattr(run, "train_baseline", tiny_baseline)
    monkeypatch.setattr(run, "PAPERS_HUB_MODELS", ())
    monkeypatch.setattr("benchmarks.paper.baselines.nafp.SMALL", SMALL_NAFP)
    monkeypatch.setattr("benchmarks.paper.baselines.amg.SMALL", SMALL_AMG)
    setup = Setup("librispeech", str(tone_dataset(tmp_path / "data", clips=4)))
    places = {"librispeech": Destination("-x", tmp_path, "speech", "librispeech")}

    def reproduce():
        run.Reproduction({"librispeech": setup}, places, tmp_path / "runs", 11).run()

    def interrupt(_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(run.storage, "make_task", interrupt)
        reproduce()
    assert read_result("cbr-x", tmp_path) and not read_result("dtr-x", tmp_path)
    reproduce()
    assert len(trained) == 2
    for table in "cbr", "dtr", "storage":
        rows = read_result(f"{table}-x", tmp_path)["results"]["speech"]["methods"]
        assert list(rows) == ["vlafp", "nafp", "amg"] and "2 steps" in rows["amg"]["weights"]
    times = read_result("runtime_table-x", tmp_path)["results"]
    assert [row["seconds_an_epoch"] > 0 for row in times.values()] == [True] * 3


def test_a_dry_run_lists_what_is_missing_on_a_bare_host_and_changes_nothing(tmp_path):
    data = tone_dataset(tmp_path / "data", clips=2)
    before = sorted(tmp_path.rglob("*"))
    absent = ["faiss", "m3u8", "librosa", "truststore", "openpyxl", "vlafp_jax.matching"]
    absent += ["httpx", "tinytag", "platformdirs", "defusedxml", "isodate"]
    program = (
        f"import runpy, sys; sys.modules.update(dict.fromkeys({absent})); "
        "import benchmarks.cbr, benchmarks.dtr, benchmarks.runtime, benchmarks.arms; "
        "runpy.run_module('benchmarks.reproduce', run_name='__main__', alter_sys=True)"
    )
    done = subprocess.run(
        [sys.executable, "-c", program, f"--data_dir={data}", "--dry_run"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    downloads = [line for line in done.stdout.splitlines() if line.startswith("download ")]
    assert len(downloads) == 1 and downloads[0].endswith("fma_small.zip: 7.7 GB")
    assert "librispeech: train nafp" in done.stdout and "hours of training on" in done.stdout
    assert [line.split(":")[0] for line in done.stderr.splitlines()] == [
        "skipped audioset",
        "skipped baf",
    ]
    assert sorted(tmp_path.rglob("*")) == before
