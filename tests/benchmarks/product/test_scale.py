"""The scale benchmark, on a miniature."""

import json
from types import SimpleNamespace

import numpy as np
import pytest

from benchmarks.product.scale import run as scale
from benchmarks.product.scale.distractors import Distractors
from tests import media
from tests.catalogs import unit
from vlafp_jax.catalog.search import sharding, snapshot
from vlafp_jax.demo.synthesis import synthesize_spot
from vlafp_jax.errors import ConfigError

RATE = 8000


def test_distractors_follow_the_real_distribution_without_copying_it():
    random = np.random.default_rng(0)
    steps = random.normal(size=(4001, 64)) * 0.97 ** np.arange(64)
    real = unit(steps[1:] + steps[:-1])  # neighbours in time have cosine 0.5
    songs = list(Distractors(real, hop_seconds=0.5, window_seconds=1).songs(7200, seed=0))
    made = np.concatenate([song.vectors for song in songs])
    assert len(made) == pytest.approx(7200 / 0.5, rel=0.03)
    np.testing.assert_allclose(np.linalg.norm(made, axis=1), 1, atol=1e-5)
    np.testing.assert_allclose(made.std(axis=0), real.std(axis=0), rtol=0.1)
    assert (made[1:] * made[:-1]).sum(axis=1).mean() == pytest.approx(0.5, abs=0.03)
    assert (made[::20] @ real.T).max() < 0.97


def test_a_run_reports_every_figure_and_reuses_its_catalogue(tmp_path, monkeypatch):
    hiss = np.random.default_rng(0).normal(0, 0.1, 3 * RATE).astype(np.float32)
    files = {"noise/test/hiss.wav": hiss, "ir/test/dry.wav": np.eye(1, 800, dtype=np.float32)[0]}
    for seed, role in enumerate(["known"] * 3 + ["unknown"] * 2 + ["other"] * 3):
        files[f"{role}/{seed}.wav"] = synthesize_spot(15, seed, RATE)
    for name, samples in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        media.write(tmp_path / name, samples, RATE)
    options = SimpleNamespace(
        data_dir=tmp_path,
        reference_dirs=str(tmp_path / "known"),
        unknown_dirs=str(tmp_path / "unknown"),
        distractor_dirs=str(tmp_path / "other"),
        hours="0.5",
        weights="",
        clips=8,
        seed=0,
        latency_only=False,
        shared_machine=True,
        name="scale",
        results_dir=tmp_path,
    )
    monkeypatch.setattr(sharding, "EXACT_SEGMENTS", 1000)
    # With every list scanned and a deep re-ranking, a miss can only be a fault of bookkeeping.
    monkeypatch.setattr(snapshot, "_EXTRA_CANDIDATES", 300)
    monkeypatch.setattr(scale, "_apart", lambda function, *arguments: function(*arguments))

    def run():
        tables = scale.measure(options, tmp_path / "work")
        return tables, json.loads((tmp_path / "scale.json").read_text())["results"][0]

    tables, first = run()
    assert "synthetic distractors" in tables["build"].note
    assert first["build"]["hours"] == pytest.approx(0.5, abs=0.06)
    assert first["build"]["shards"] == 1
    assert first["accuracy"]["recall"]["value"] > 0.9
    assert first["accuracy"]["top1"]["value"] == 1
    assert 0 < first["latency"]["search_seconds"] < first["latency"]["query_seconds"]
    options.latency_only, options.shared_machine = True, False
    tables, second = run()
    assert (second["build"], second["accuracy"]) == (first["build"], first["accuracy"])
    assert ["shared" in tables[part].note for part in ("build", "latency")] == [True, False]


@pytest.mark.parametrize("hours", ["", "many", "0", "100,-1", "nan"])
def test_bad_sizes_are_refused(hours, tmp_path):
    with pytest.raises(ConfigError, match="--hours"):
        scale.measure(SimpleNamespace(hours=hours), tmp_path)
