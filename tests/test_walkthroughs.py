"""The manual's walk-throughs, run as they are written."""

import os
import re
import subprocess
import sys
from pathlib import Path

from benchmarks.common.results import read_result
from tests.miniatures import tone_dataset
from tests.places import ROOT

ENVIRONMENT = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)


def shell(script, folder, status=0, **variables):
    environment = os.environ | ENVIRONMENT | {"PYTHONPATH": str(ROOT)} | variables
    done = subprocess.run(
        ["bash", "-ec", script], cwd=folder, env=environment, capture_output=True, text=True
    )
    assert done.returncode == status, done.stderr
    return done.stdout


def test_a_folder_of_spots_becomes_a_clients_report(tmp_path):
    (tmp_path / "bookings.csv").write_text(*blocks("walkthrough.md", "csv"))
    printed = shell("".join(blocks("walkthrough.md", "sh")), tmp_path)
    statuses = re.findall(r"^(aired|missed|unmonitored)\b", printed, re.MULTILINE)
    assert statuses[:4] == ["aired", "aired", "missed", "unmonitored"]
    report = (tmp_path / "acme.html").read_text()
    assert "A-104" in report and "winter-sale" not in report and "car-dealer" not in report


def test_a_clone_gives_the_papers_four_tables_though_it_is_interrupted(tmp_path):
    shrunk = 'python() { command python -m tests.benchmarks.paper.shrunk "$@"; }\n'
    _install, dry_run, reproduce, cbr = blocks("reproducing.md", "sh")[0].splitlines(keepends=True)
    data = {"VLAFP_DATA_DIR": str(tone_dataset(tmp_path / "data", clips=4))}
    results = tmp_path / "runs/results"

    shell(shrunk + dry_run + reproduce, tmp_path, 130, STOP_AT_STORAGE="1", **data)
    assert read_result("cbr", results) and not read_result("dtr", results)
    trained = {path: path.stat().st_mtime_ns for path in tmp_path.glob("runs/*/*/*.npz")}
    shell(shrunk + reproduce, tmp_path, **data)
    assert len(trained) == 3 and all(path.stat().st_mtime_ns == t for path, t in trained.items())
    for table in "cbr", "dtr", "storage":
        rows = read_result(table, results)["results"]["librispeech"]["methods"]
        assert list(rows) == ["vlafp", "nafp", "amg"]
        assert ("-dtr" in rows["nafp"]["weights"]) == (table == "dtr")
    times = read_result("runtime_table", results)["results"]
    assert [row["seconds_an_epoch"] > 0 for row in times.values()] == [True] * 3
    assert shell(shrunk + cbr, tmp_path, **data).count(", 2 steps on ") == 3
