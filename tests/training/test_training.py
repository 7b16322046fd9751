import itertools
import json
import shutil
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import pytest
from scipy.special import expit
from sklearn.metrics import log_loss

from tests.media import write
from tests.miniatures import tone_dataset
from tests.places import ROOT
from tests.small import small_recipe, write_corpus
from vlafp_jax import Catalog
from vlafp_jax.errors import ConfigError, DatasetError
from vlafp_jax.model.weights import Weights
from vlafp_jax.training.batches import BatchMaker
from vlafp_jax.training.config import TrainConfig
from vlafp_jax.training.corpus import load_corpus
from vlafp_jax.training.learner import VlafpLearner
from vlafp_jax.training.loop import train
from vlafp_jax.training.loss import pair_loss, spread_loss, supcon_loss
from vlafp_jax.training.recipe import load_recipe, override
from vlafp_jax.training.sources import load_sources
from vlafp_jax.training.step import TrainState, make_optimizer, make_step


@pytest.fixture(scope="module")
def corpus(tmp_path_factory):
    return write_corpus(tmp_path_factory.mktemp("corpus"))


def metrics(workdir):
    return [json.loads(line) for line in Path(workdir, "metrics.jsonl").read_text().splitlines()]


def unit_vectors(count):
    z = np.random.default_rng(0).normal(size=(count, 8))
    return z / np.linalg.norm(z, axis=1, keepdims=True)


def test_supcon_follows_the_equation_with_any_number_of_positives():
    labels, z = np.array([0, 1, -1, 0, 1, 1, 2, 2, 2, 2, -1]), unit_vectors(11)
    batch, total = np.flatnonzero(labels >= 0), 0
    for a in batch:
        others = sum(np.exp(z[a] @ z[b] / 0.05) for b in batch if b != a)
        positives = [p for p in batch if p != a and labels[p] == labels[a]]
        total -= np.mean([np.log(np.exp(z[a] @ z[p] / 0.05) / others) for p in positives])
    assert supcon_loss(z, labels, 0.05) == pytest.approx(total / len(batch), rel=1e-5)


def test_pair_loss_is_the_cross_entropy_of_calling_each_pair_the_same():
    labels, z = np.array([0, 1, -1, 0, 1, 2]), unit_vectors(6)
    pairs = list(itertools.permutations(np.flatnonzero(labels >= 0), 2))
    same = [labels[a] == labels[b] for a, b in pairs]
    beliefs = [expit((z[a] @ z[b] - 0.5) / 0.2) for a, b in pairs]
    expected = log_loss(same, beliefs, normalize=False) / 5
    assert pair_loss(z, labels, 0.2) == pytest.approx(expected, rel=1e-5)


def test_spread_counts_only_pairs_from_different_recordings():
    z = unit_vectors(4)
    expected = 8 * np.mean([(z[0] @ z[2]) ** 2, (z[1] @ z[2]) ** 2])
    assert spread_loss(z, np.array([5, 5, 7, -1])) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("method", ["entropy", "fixed"])
def test_positives_show_their_anchors_sound(corpus, tmp_path, method):
    changes = {"background": False, "impulse_response": False}
    config = override(
        small_recipe(corpus, tmp_path),
        {"augmentation": changes, "segmentation.method": method, "batching.context_seconds": 0.5},
    )
    batch = BatchMaker(config, load_sources(config).training).batch(0)
    used = batch.labels >= 0
    spectra = np.sqrt(np.einsum("rst,rtb->rsb", batch.rows.members, batch.rows.mel))[used]
    spectra /= np.linalg.norm(spectra, axis=1, keepdims=True)
    labels, is_anchor = batch.labels[used], batch.is_anchor[used]
    assert np.bincount(labels).tolist() == [3] * 16 and is_anchor.sum() == 16
    similarities = spectra[~is_anchor] @ spectra[is_anchor].T
    own = labels[~is_anchor, None] == labels[is_anchor]
    assert similarities[own].min() > 0.95 > 0.8 > np.median(similarities[~own])


@pytest.mark.parametrize(("window", "hop", "excerpt"), [(1, 0.5, 3), (2, 30, 2.2), (2, 30, 4.5)])
def test_a_fixed_window_is_full_however_fast_its_positive(corpus, tmp_path, window, hop, excerpt):
    changes = {
        "segmentation": {"method": "fixed", "window_seconds": window, "hop_seconds": hop},
        "augmentation": {"tempo": (1.3, 1.3), "speed_change": 1.0, "jitter_seconds": 0.0},
        "batching": {"excerpt_seconds": excerpt, "anchors_per_excerpt": 1, "context_seconds": 0.0},
    }
    config = override(small_recipe(corpus, tmp_path), changes)
    batch = BatchMaker(config, load_sources(config).training).batch(0)
    lengths = batch.rows.members.sum(axis=2)[batch.labels >= 0]
    assert set(lengths) == {config.front_end.to_frames(window)}


def test_hard_negatives_share_a_tuning_and_often_a_recording(tmp_path):
    for number in range(20):
        write(tmp_path / f"a{number}.wav", 0.5 * np.sin(np.arange(40000) * np.pi / 4), 8000)
    changes = {"source_speed": 1.25, "in_tune": True, "same_recording_share": 0.5}
    source = load_sources(override(small_recipe(tmp_path, tmp_path), {"data": changes})).training
    excerpts, recordings = zip(
        *itertools.islice(source.excerpts(16000, np.random.default_rng(0)), 100), strict=True
    )
    semitones = 12 * np.log2(np.abs(np.fft.rfft(excerpts)).argmax(axis=1))
    intervals = semitones - semitones[0]
    assert np.ptp(intervals) > 5 and np.abs(intervals - np.round(intervals)).max() < 0.1
    assert 0.35 < np.mean(np.diff(recordings) == 0) < 0.7


def test_the_papers_train_step_lowers_for_cuda(corpus, tmp_path):
    small = small_recipe(corpus, tmp_path)
    config = override(TrainConfig(), {"optimisation.precision": "bfloat16"})
    batch = BatchMaker(config, load_sources(small).training).batch(0)
    learner, optimizer = VlafpLearner(config), make_optimizer(config.optimisation, 10)
    params = jax.eval_shape(learner.init, jax.random.key(0), batch)
    state = TrainState(params, jax.eval_shape(optimizer.init, params))
    lowered = make_step(learner, optimizer, 0).trace(state, batch, 0)
    assert "bf16" in lowered.lower(lowering_platforms=("cuda",)).as_text()
    assert (batch.labels >= 0).sum() == 60


def test_a_resumed_run_equals_an_unbroken_one(corpus, tmp_path, monkeypatch):
    unbroken = train(small_recipe(corpus, tmp_path / "unbroken"))
    config, make_batch = small_recipe(corpus, tmp_path / "broken"), BatchMaker.batch

    def dies_between_checkpoints(maker, number):
        if number == 5:
            raise KeyboardInterrupt
        return make_batch(maker, number)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(BatchMaker, "batch", dies_between_checkpoints)
        train(config)
    assert [line["step"] for line in metrics(config.workdir)] == [1, 2, 3, 4, 5]
    with pytest.raises(ConfigError, match=r"seed=0, not 1"):
        train(override(config, {"seed": 1}))
    resumed = train(config)
    assert (
        Weights.load(resumed.weights_path).identity == Weights.load(unbroken.weights_path).identity
    )
    losses = [[m["loss"] for m in metrics(tmp_path / run)] for run in ("broken", "unbroken")]
    assert losses[0] == losses[1]


def test_a_format_1_run_resumes(corpus, tmp_path):
    workdir = shutil.copytree(ROOT / "tests" / "data" / "run-1", tmp_path / "run")
    config = override(small_recipe(corpus, workdir), {"steps": 2, "architecture.width": 4})
    with pytest.raises(ConfigError, match=r"pair_weight=0\.0, not 1\.0"):
        train(override(config, {"optimisation.pair_weight": 1.0}))
    resumed = Weights.load(train(config).weights_path)
    assert resumed.identity == Weights.load(ROOT / "tests/data/run-1/weights.npz").identity


def test_a_short_run_learns_and_its_weights_identify_audio(corpus, tmp_path):
    changes = {"steps": 80, "validate_every": 1, "checkpoint_every": 100, "calibration_clips": 40}
    config = override(small_recipe(corpus, tmp_path), changes | {"front_end.features": "contrast"})
    trained = train(config)
    log = metrics(tmp_path)
    assert np.mean([line["loss"] for line in log[-10:]]) < 0.7 * log[0]["loss"]
    assert log[-1]["hit_rate"] > log[0]["hit_rate"] + 0.1
    with Catalog.create(tmp_path / "catalog", weights=trained.weights_path) as catalog:
        catalog.index([corpus / f"clip{number}.wav" for number in range(6)])
        assert [match.reference for match in catalog.match(corpus / "clip3.wav")] == ["clip3.wav"]
        assert catalog.match(corpus / "clip9.wav") == []


def test_bad_files_are_skipped_and_the_rest_is_mapped_from_disk(corpus, tmp_path, caplog):
    (tmp_path / "bad.mp3").write_text("not audio")
    loaded = load_corpus([corpus / "clip0.wav", tmp_path / "bad.mp3", corpus / "clip1.wav"], 8000)
    assert loaded.folders == [corpus, corpus]
    assert (len(loaded), loaded.seconds) == (2, 16) and "bad.mp3" in caplog.text
    assert isinstance(loaded.tape.base, np.memmap)
    with pytest.raises(DatasetError, match="no file holds usable audio"):
        load_corpus([tmp_path / "bad.mp3"], 8000)


@pytest.mark.parametrize("dataset", ["fma", "librispeech", "audioset"])
def test_the_papers_recipes_are_the_defaults(dataset):
    expected = override(TrainConfig(), {"workdir": f"runs/{dataset}", "data.dataset": dataset})
    assert load_recipe(ROOT / "configs" / f"{dataset}.py") == expected


def run_train(*flags):
    command = [sys.executable, "-m", "vlafp_jax.train", *flags]
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)


def test_the_command_trains_on_a_folder_with_overrides(corpus, tmp_path):
    done = run_train(
        "--config=configs/cpu.py",
        f"--config.data.audio_dir={corpus}",
        f"--config.workdir={tmp_path}",
        "--config.steps=2",
        "--config.calibration_clips=0",
        "--config.validation_anchors=64",
        "--config.architecture.width=16",
        "--config.architecture.self_attention=false",
        "--config.segmentation.theta=inf",
        "--config.augmentation.tempo=0.9,1.1",
    )
    assert done.returncode == 0, done.stderr
    weights = Weights.load(done.stdout.strip())
    assert (weights.architecture.width, weights.architecture.self_attention) == (16, False)
    assert weights.segmentation.theta == np.inf and "validation hit rate" in done.stderr


@pytest.mark.parametrize(
    ("flags", "status", "words"),
    [
        (["--config=configs/none.py"], 1, "none.py: no such recipe"),
        (["--config=configs/fma.py", "--config.stepz=1"], 2, "config.steps"),
        (["--config=configs/fma.py", "--config.batching.anchors=0"], 1, "batching.anchors"),
        (["--config=configs/fma.py", "--config.data.data_dir=nowhere"], 1, "nowhere"),
        (["--config=configs/fma.py", "--data_dir=elsewhere"], 1, "elsewhere"),
    ],
)
def test_mistakes_get_one_line(flags, status, words):
    done = run_train(*flags)
    assert done.returncode == status
    assert words in done.stderr and len(done.stderr.splitlines()) == 1


def test_audio_dir_replaces_the_papers_dataset_and_nothing_is_put_in_it(corpus, tmp_path):
    data, before = tone_dataset(tmp_path, clips=2), sorted(corpus.iterdir())
    config = override(load_recipe(ROOT / "configs/fma.py"), {"data.data_dir": str(data)})
    own = load_sources(override(config, {"data.audio_dir": str(corpus)})).training
    assert own.description.startswith("folder corpus") and sorted(corpus.iterdir()) == before
    laid_out = override(config, {"data": {"dataset": "librispeech", "audio_dir": str(data)}})
    assert load_sources(laid_out).training.description == "LibriSpeech/train-clean-100"
