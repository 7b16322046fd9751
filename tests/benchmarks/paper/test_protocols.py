"""The protocols, with methods whose scores are known beforehand."""

import dataclasses
import shutil
import subprocess
import sys

import numpy as np
import pytest
import soundfile

from benchmarks.common.results import ROOT
from benchmarks.paper import cbr, dtr, kws, storage
from benchmarks.paper.baselines import parse_methods
from benchmarks.paper.comparison import Destination, compare, stored_results
from benchmarks.paper.workload import Setup, Workload
from tests.miniatures import RATE, Guesser, Oracle, tone, tone_dataset, write_audio
from vlafp_jax.datasets.speech_commands import WORDS
from vlafp_jax.errors import ConfigError


@pytest.fixture(scope="module")
def setup(tmp_path_factory):
    return Setup("librispeech", str(tone_dataset(tmp_path_factory.mktemp("data"))))


def workload(setup, **changes):
    return Workload(dataclasses.replace(setup, **changes))


def test_the_oracle_is_perfect_at_cbr(setup):
    # Half a second of error in the stretched times, or the responses' delay, would show here.
    assert cbr.make_task(workload(setup)).measure(Oracle())["f1"]["value"] > 0.97

    class OffTheJoins(Oracle):
        def fingerprint(self, samples):
            vectors, spans = super().fingerprint(samples)
            return vectors[::2], spans[::2]

    row = cbr.make_task(workload(setup, time_stretch=False)).measure(OffTheJoins())
    assert (row["precision"], row["recall"], row["f1"]["low"], row["auroc"]) == (1, 1, 1, 1)


def test_guessing_is_at_chance_at_cbr(setup):
    row = cbr.make_task(workload(setup)).measure(Guesser())
    assert row["chance_f1"] == pytest.approx(2 / 13, abs=0.005)  # one clip in twelve
    assert row["f1"]["value"] == pytest.approx(row["chance_f1"], abs=0.04)
    assert row["auroc"] == pytest.approx(0.5, abs=0.08)


def test_the_oracle_is_perfect_at_dtr(setup):
    row = dtr.make_task(workload(setup)).measure(Oracle())
    assert (row["clips"], row["segments"]) == (24, 24 * 7)
    rates = {k: (rate["value"], rate["queries"]) for k, rate in row["hit_rates"].items()}
    assert rates == {"1": (1, 12 * 7), "2": (1, 12 * 5), "3": (1, 12 * 3)}


def test_dtr_shifts_its_queries_by_up_to_200_ms_unless_they_are_to_be_aligned(tmp_path):
    for number in range(40):
        write_audio(tmp_path / f"{number}.wav", 1.0 * (np.arange(2 * RATE) == 6000))

    def shifts(**changes):
        plain = Setup("folder", audio_dir=str(tmp_path), noise=False, rooms=False, **changes)
        return np.argmax(dtr.distorted_targets(Workload(plain)), axis=1) - 6000

    assert -1600 <= shifts().min() < -1200 and 1200 < shifts().max() <= 1600
    assert not shifts(aligned=True).any()


def test_nafps_set_is_queried_with_its_stored_queries(setup, tmp_path):
    shutil.copytree(setup.data_dir, tmp_path, dirs_exist_ok=True)
    for number, (own, stored) in enumerate([(500, 500), (700, 700), (900, 500)]):
        write_audio(tmp_path / f"music/test-query-db-500-30s/db/000/{number}.wav", tone(own, 2))
        write_audio(
            tmp_path / f"music/test-query-db-500-30s/query/000/{number}.wav", tone(stored, 2)
        )

    def hit_rate(**changes):
        task = dtr.make_task(Workload(Setup("fma", str(tmp_path), dummies=0, **changes)))
        return task.measure(Oracle())["hit_rates"]["1"]["value"], task.data["summary"].split("; ")[
            1
        ]

    assert hit_rate() == (pytest.approx(2 / 3), "NAFP's stored queries")
    assert hit_rate(aligned=True) == (1, "queries on the database's grid")


def test_broadcasts_are_built_once_for_all_methods_and_tables(setup, monkeypatch):
    shared, built = workload(setup, clips=3), []
    distort = shared.distort
    monkeypatch.setattr(shared, "distort", lambda *a, **k: built.append(1) or distort(*a, **k))
    for benchmark in cbr, cbr, storage:
        benchmark.make_task(shared).measure(Guesser())
    assert len(built) == 3


def test_a_response_of_several_microphones_is_its_first_ones(setup, tmp_path):
    (tmp_path / "ir/test").mkdir(parents=True)
    soundfile.write(tmp_path / "ir/test/array.wav", 0.5 * np.eye(400)[:, [0, 99, 300]], RATE)
    rooms = Workload(Setup(data_dir=str(tmp_path), noise=False))
    heard, _ = rooms.distort(np.eye(1000, dtype="f4")[0], np.random.default_rng(0), stretch=False)
    assert np.flatnonzero(np.abs(heard) > 0.01).tolist() == [0]


def test_guessing_is_at_chance_at_dtr(setup):
    task, guesser = dtr.make_task(workload(setup)), Guesser()
    rates = [task.measure(guesser)["hit_rates"]["1"]["value"] for _ in range(5)]
    assert np.mean(rates) == pytest.approx(1 / 24, abs=0.025)


@pytest.mark.parametrize("benchmark", [cbr, dtr])
def test_queries_depend_on_the_seed_alone(setup, benchmark):
    def heard(seed):
        listener = Guesser()
        benchmark.make_task(workload(setup, seed=seed, clips=2)).measure(listener)
        return np.concatenate(listener.heard).tobytes()

    assert heard(0) == heard(0) != heard(1)


def test_noise_is_mixed_in_at_1_to_10_db(setup):
    noisy, ratios = workload(setup, rooms=False), []
    for seed in range(30):
        samples, _ = noisy.distort(tone(1000, 1), np.random.default_rng(seed), stretch=False)
        power = np.abs(np.fft.rfft(samples)) ** 2
        ratios.append(10 * np.log10(power[1000] / (power.sum() - power[1000])))
    assert 0.7 < min(ratios) < 2.5 and 8.5 < max(ratios) < 10.3


def test_a_recording_is_never_both_clip_and_noise(setup):
    data = workload(setup, dataset="folder", audio_dir=f"{setup.data_dir}/noise").describe()
    assert (data["test_clips"], data["noise"]) == (2, "noise/test, in part (1 files)")


def test_a_bad_file_is_skipped_with_a_warning(setup, tmp_path, caplog):
    for hz in 500, 600:
        write_audio(tmp_path / f"{hz}.wav", tone(hz, 50))
    (tmp_path / "bad.wav").write_text("not audio")
    clips = workload(setup, dataset="folder", audio_dir=str(tmp_path), clip_seconds=3).test_clips
    assert [len(clip) for clip in clips] == [3 * RATE] * 2 and "bad.wav" in caplog.text


def test_storage_counts_segments_and_bytes(setup):
    row = storage.make_task(workload(setup, clips=2, dummies=3, time_stretch=False)).measure(
        Oracle()
    )
    assert list(row["segments"].values()) == [2 * 7, 2 * 95, 3 * 7, 2 * 7]
    assert row["bytes"]["DTR dummies"] == 3 * 7 * 41 * 4


def test_baf_is_scored_on_its_own_recordings(tmp_path):
    write_audio(tmp_path / "queries/q.wav", np.r_[tone(500, 3.25), tone(900, 2), tone(700, 3)])
    write_audio(tmp_path / "references/r.wav", tone(900, 6))
    (tmp_path / "cross_annotations.csv").write_text(
        "query,reference,query_start,query_end,x_tag\nq.wav,r.wav,3.25,5.25,unanimity\n"
    )
    row = cbr.make_task(Workload(Setup("baf", str(tmp_path)))).measure(Oracle())
    assert (row["f1"]["value"], row["commercial_segments"]) == (1, 4)


def test_the_keyword_probe_learns_what_the_vectors_hold(tmp_path):
    root, words = tmp_path / "speech_commands_v0.01", [*WORDS, "bed"]
    write_audio(root / "_background_noise_/hum.wav", tone(300, 3))
    for name, speaker in ("training", "a"), ("validation", "b"), ("testing", "c"):
        files = [f"{word}/{speaker}_nohash_0.wav" for word in words]
        for number, file in enumerate(files):
            write_audio(root / file, tone(500 + 100 * number, 0.9))
        (root / f"{name}_list.txt").write_text("\n".join(files) * (speaker != "a"))
    task = kws.make_task(Workload(Setup(data_dir=str(tmp_path))))
    assert task.measure(Oracle())["accuracy"].value == 1
    assert task.measure(Guesser())["accuracy"].value <= 1 / 3


def test_rows_merge_only_when_the_queries_were_the_same(setup, tmp_path):
    def run(methods, label="a", **changes):
        changes |= {"dataset": "folder", "audio_dir": f"{setup.data_dir}/LibriSpeech"}
        task = storage.make_task(workload(setup, clips=1, **changes))
        compare(task, methods, Destination("x", tmp_path, label, ""))
        return {k: list(each["methods"]) for k, each in stored_results("x", tmp_path).items()}

    run({"oracle": Oracle}, "b")
    run({"oracle": Oracle})
    assert run({"guesser": Guesser}) == {"b": ["oracle"], "a": ["oracle", "guesser"]}
    assert run({"guesser": Guesser}, seed=1) == {"b": ["oracle"], "a": ["guesser"]}


@pytest.mark.parametrize("specs", [[], ["nafp-b"], ["shipped"] * 2, ["no.such:Class"], ["os:sep"]])
def test_wrong_methods_are_refused_before_any_work(specs):
    with pytest.raises(ConfigError):
        parse_methods(specs)


def test_the_command_runs_a_users_class_and_fails_in_one_line(setup, tmp_path):
    def run(*flags):
        program = [sys.executable, "-m", "benchmarks.dtr", f"--results_dir={tmp_path}"]
        flags = "--dataset=librispeech", "--methods=tests.miniatures:Oracle", *flags
        return subprocess.run([*program, *flags], cwd=ROOT, capture_output=True, text=True)

    good, bad = run(f"--data_dir={setup.data_dir}"), run(f"--data_dir={tmp_path}")
    assert "| librispeech | Oracle | 100.0 (100.0 to 100.0) |" in good.stdout
    assert "LibriSpeech/test-clean" in good.stdout and "ir/test (3 files)" in good.stdout
    assert bad.returncode == 1 and bad.stderr.count("\n") == 1
