from benchmarks.common.results import read_result
from benchmarks.product.streams import Config, run_benchmark


def test_a_miniature_run_measures_what_it_monitored(tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    config = Config(
        hours=(0.05,),
        streams=2,
        streams_on_one_core=3,
        warm_up_seconds=0.5,
        measured_seconds=1,
        spots=2,
        loop_minutes=1,
    )
    run_benchmark(config, tmp_path)
    results = read_result("streams", tmp_path)["results"]
    (memory,) = results["memory"]
    assert memory["airings"] == memory["true_airings"] == 3
    assert 50 < memory["peak_mib"] < 50_000  # the right unit
    assert results["live"]["gaps"] == 0
    assert [(each["streams"], each["cores"]) for each in results["one_core"]] == [(3, 1)]
