"""The benchmarks that set VLAFP beside other tools, and the product on real audio."""

import jax
import numpy as np
import pytest

from benchmarks.common.results import plain
from benchmarks.product.accuracy import report
from benchmarks.product.accuracy import run as accuracy
from benchmarks.product.accuracy.airings import score_logs
from benchmarks.product.accuracy.channel import RATE, Surroundings
from benchmarks.product.accuracy.material import Airing, Material, Recording, load_recordings
from benchmarks.product.accuracy.tools import Vlafp
from benchmarks.product.speed.encoders import useful_flops
from benchmarks.product.speed.timing import Ratio, run_python
from tests.small import random_weights
from vlafp_jax.demo.synthesis import synthesize_spot
from vlafp_jax.model.fast import folded
from vlafp_jax.training.corpus import Corpus, load_corpus


def test_a_log_is_scored_as_worked_out_by_hand():
    truth = [Airing("a", 10, 20, 1.0), Airing("b", 30, 40, 1.0), Airing("a", 50, 60, 1.2)]
    log = [
        Airing("a", 10.2, 19, 1.01),
        Airing("a", 19, 20, 1.0),  # the same airing again
        Airing("c", 30, 40, 1.0),  # the wrong spot
        Airing("a", 50.4, 60, 1.26),
        Airing("b", 38, 48, 1.0),  # mostly outside it
    ]
    score = score_logs([truth], [log])
    assert (score.airings, score.found, score.false, score.f1) == (3, 2, 3, 0.5)
    assert score[4:] == pytest.approx((0.3, 0.03, 0.5))


class Silent:
    name = "silent"

    def index(self, database, references):
        assert all(path.exists() for path in references)

    def find(self, database, queries, *, long):
        return [[] for _ in queries]


def test_the_benchmark_tells_a_tool_that_works_from_one_that_does_not(tmp_path):
    hiss = np.random.default_rng(0).normal(size=RATE).astype("f2")
    echo = np.array([1, 0, 0, 0.5], "f2")
    surroundings = Surroundings(*(Corpus(x, np.array([0, len(x)]), RATE) for x in (hiss, echo)))
    recordings = [Recording(f"{n}.wav", "music", synthesize_spot(20, n, RATE)) for n in range(4)]
    material = Material(recordings, surroundings, tmp_path, seed=0)
    figures = {
        tool.name: plain(accuracy.measure(tool, material, clips=2, airings=1, hours=0.01))
        for tool in (Vlafp(), Silent())
    }
    tables = report.tables(figures, {"noise": "hiss", "rooms": "an echo"})
    assert tables["top1"].rows[0] == ["undistorted, 3 s", "music", "100.0", "0.0"]
    assert [row[3:5] for row in tables["airings"].rows] == [["10 of 10", "0"], ["0 of 10", "0"]] * 2
    assert (
        figures["VLAFP"]["quantisation"]["float32"]["count"] > 0
        and "float32" in tables["top1"].note
    )
    for label, cells in figures["VLAFP"]["no_threshold"].items():
        for kind, cell in cells.items():
            assert cell["count"] >= figures["VLAFP"]["top1"][label][kind]["count"]
    assert "With no threshold" in tables["top1"].note
    assert tables["false"].rows[0][2:] == ["0.0", "0.0"]


def test_real_undistorted_clips_and_broadcasts_are_identified(shared_data, tmp_path):
    songs = sorted((shared_data / "songs").glob("*.mp3"))
    speech = sorted((shared_data / "LibriSpeech" / "test-other").rglob("*.flac"))
    unused = load_corpus(speech[:1], RATE)
    material = Material(load_recordings(songs, speech), Surroundings(unused, unused), tmp_path, 0)
    tool = Vlafp()
    tool.index(tmp_path / "all", material.references())
    tool.index(tmp_path / "ads", material.spots())
    for kind in "music", "speech":
        clips = material.clips(kind, 3, accuracy.CLEAN, 40)
        found = tool.find(tmp_path / "all", [clip.path for clip in clips], long=False)
        firsts = [matches[0].reference if matches else None for matches in found]
        assert np.mean(np.array(firsts) == [clip.reference for clip in clips]) >= 0.95
        broadcasts = material.broadcasts(kind, accuracy.CLEAN, 20)
        logs = tool.find(tmp_path / "ads", [each.path for each in broadcasts], long=True)
        assert score_logs([each.airings for each in broadcasts], logs).f1 >= 0.95


def test_useful_flops_are_the_matrix_products_that_xla_counts():
    weights = random_weights(width=256, head_width=256, ffn_width=704, heads=4)
    size, front_end = weights.architecture, weights.front_end
    inputs = folded.fold(weights.params, size), np.ones((3, 20, 32), "f4"), np.full(3, 20)
    lowered = jax.jit(lambda *arrays: folded.encode(*arrays, size, front_end)).lower(*inputs)
    counted = lowered.cost_analysis()["flops"]
    assert 0.98 * counted < useful_flops(size, front_end, np.full(3, 20)) < counted


def test_peak_memory_is_the_childs_own():
    large, small = run_python("-c", "b = b'x' * 200 * 2**20"), run_python("-c", "print(1)")
    assert small.output == "1\n"
    assert large.peak_mib - small.peak_mib == pytest.approx(200, abs=10)


def test_a_missed_target_is_marked():
    assert Ratio("a", 3, 2, "s", at_most=1.4).cells()[2:] == ["1.5", "1.4 or less", "**no**"]
    assert Ratio("a", 3, 2, "s", at_least=1.4).cells()[-1] == "yes"
