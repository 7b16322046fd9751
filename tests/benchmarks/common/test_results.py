import json
import math
from pathlib import Path

import numpy as np

from benchmarks.common.results import Interval, Table, read_result, write_result
from benchmarks.common.tables import fill


def test_a_result_is_strict_json_with_its_provenance_and_no_absolute_path(tmp_path):
    config = {"theta": math.inf, "dir": Path("/home/me/data"), "flag": "--a=/home/me/x,b/c"}
    results = {"rate": Interval(np.float32(0.5), 0.25, 0.75), "counts": np.arange(2)}
    path = write_result("x", config=config, seed=3, data={}, results=results, folder=tmp_path)
    stored = json.loads(path.read_text())
    assert stored["config"] == {"theta": "inf", "dir": "data", "flag": "--a=x,b/c"}
    assert stored["results"] == {
        "rate": {"value": 0.5, "low": 0.25, "high": 0.75},
        "counts": [0, 1],
    }
    assert stored["seed"] == 3 and stored["commit"] and stored["hardware"]["cores"] >= 1


def test_tables_fill_their_blocks_and_nothing_else(tmp_path):
    tables = {"a": Table(["name"], [["x|y"]]), "b": Table(["other"], [[2]])}
    write_result("x", config={}, seed=0, data={}, results={}, tables=tables, folder=tmp_path)
    document = "top\n<!-- table x.a -->\nstale\n<!-- end -->\nmid\n<!-- table y -->\n<!-- end -->\n"
    filled = fill(document, tmp_path)
    assert filled.startswith("top\n<!-- table x.a -->\n| name |\n|---|\n| x\\|y |\n")
    assert filled.endswith("mid\n<!-- table y -->\nNot run.\n<!-- end -->\n")
    assert "stale" not in filled and "other" not in filled
    assert fill(filled, tmp_path) == filled


def test_a_column_can_be_left_out_and_a_file_is_named_under_its_last_table(tmp_path):
    tables = {"a": Table(["name", "long note"], [["x", "y"]]), "b": Table(["other"], [[2]])}
    write_result("x", config={}, seed=0, data={}, results={}, tables=tables, folder=tmp_path)
    first = "<!-- table x.a without long note -->\n"
    filled = fill(f"{first}<!-- end -->\n<!-- table x.b -->\n<!-- end -->", tmp_path)
    assert filled.startswith(f"{first}| name |\n|---|\n| x |\n<!-- end -->")
    assert filled.count("[x.json]") == 1


def test_a_table_names_the_commit_of_every_run_that_was_merged_into_its_file(tmp_path):
    runs = {"tool": {"a": {"commit": "1111111"}, "b": {"commit": "1111111"}}}
    tables = {"all": Table(["name"], [[1]])}
    write_result("x", config={}, seed=0, data={}, results=runs, tables=tables, folder=tmp_path)
    latest = read_result("x", tmp_path)["commit"]
    assert f", {latest} / 1111111, " in fill("<!-- table x -->\n<!-- end -->", tmp_path)


def test_a_table_names_every_computer_that_its_file_holds_a_run_of(tmp_path):
    runs = {"a": {"hardware": {"cpu": "Z80", "cores": 1, "accelerators": ["L4"]}}}
    tables = {"all": Table(["name"], [[1]])}
    write_result("x", config={}, seed=0, data={}, results=runs, tables=tables, folder=tmp_path)
    latest = read_result("x", tmp_path)["hardware"]["cpu"]
    assert f"{latest} / 1 core of Z80, L4<" in fill("<!-- table x -->\n<!-- end -->", tmp_path)
