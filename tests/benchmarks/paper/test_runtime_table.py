import json

from benchmarks.common.results import read_result
from benchmarks.paper import runtime_table
from benchmarks.paper.workload import Setup


def test_runs_merge_only_with_those_of_the_same_processors(tmp_path, monkeypatch, caplog):
    row = {"parameters": 1, "ms_a_segment": 2.0, "ms_a_second": 3.0}
    monkeypatch.setattr(runtime_table, "_rows", lambda _, names, search: [(n, row) for n in names])

    def methods_after(*names):
        runtime_table.run(Setup("librispeech"), names, tmp_path, "x")
        return list(read_result("x", tmp_path)["results"])

    assert methods_after("shipped", "nafp") == ["shipped", "nafp"]
    assert methods_after("whisper") == ["shipped", "nafp", "whisper"]
    stored = read_result("x", tmp_path)
    stored["results"]["nafp"]["run"]["hardware"]["cpu"] = "Z80"
    (tmp_path / "x.json").write_text(json.dumps(stored))
    assert methods_after("shipped") == ["shipped", "whisper"]
    assert "rows of nafp" in caplog.text
    stored = read_result("x", tmp_path)
    stored["results"]["whisper"]["run"]["hardware"]["accelerators"] = ["L4"]
    (tmp_path / "x.json").write_text(json.dumps(stored))
    assert methods_after("shipped") == ["shipped"]
