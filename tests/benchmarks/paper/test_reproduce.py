import os
import subprocess
import sys
import time

import pytest

from benchmarks.common.results import ROOT
from benchmarks.paper.baselines import Method
from benchmarks.paper.reproduction import sizing
from benchmarks.paper.reproduction.plan import Step, allotted, plan
from benchmarks.paper.workload import Setup, Workload
from tests.miniatures import tone_dataset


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


def test_a_dry_run_lists_what_is_missing_on_a_bare_host_and_changes_nothing(tmp_path):
    data = tone_dataset(tmp_path / "data", clips=2)
    before = sorted(tmp_path.rglob("*"))
    absent = ["faiss", "m3u8", "librosa", "truststore", "openpyxl", "vlafp_jax.matching"]
    absent += ["httpx", "tinytag", "platformdirs", "defusedxml", "isodate"]
    absent += ["chardet", "python_calamine"]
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
