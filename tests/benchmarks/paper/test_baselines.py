"""NAFP and AMG."""

from pathlib import Path

import flax.linen as nn
import jax
import numpy as np
import pytest
from scipy.special import logsumexp

from benchmarks.common.results import ROOT
from benchmarks.paper.baselines import amg, nafp, parse_methods
from benchmarks.paper.baselines.amg_classes import class_excerpts
from benchmarks.paper.baselines.batched import window_mels
from benchmarks.paper.baselines.method import unit_rows
from benchmarks.paper.baselines.runs import SMALL, small_weights
from benchmarks.paper.baselines.trained import count_parameters, load_params, save_params
from tests.miniatures import tone_dataset
from tests.small import write_corpus
from vlafp_jax.audio.frames import compute_frames
from vlafp_jax.demo.synthesis import synthesize_spot
from vlafp_jax.errors import WeightsError
from vlafp_jax.model.fast import compiled
from vlafp_jax.model.ops import unit_length
from vlafp_jax.settings import FrontEnd
from vlafp_jax.training.batches import BatchMaker
from vlafp_jax.training.loop import train
from vlafp_jax.training.recipe import load_recipe, override
from vlafp_jax.training.sources import load_sources
from vlafp_jax.training.summary import read_metrics

KEY = jax.random.key(0)
SMALL_NAFP = nafp.Nafp(channels=(2,) * 7 + (32,), dimension=16, head_width=4)
SMALL_AMG = amg.Amg(layers=1, width=16, heads=2, dimension=8)


def random_params(init, *inputs):
    rng = np.random.default_rng(0)
    shapes = jax.eval_shape(init, KEY, *inputs)
    return jax.tree.map(lambda leaf: rng.normal(0, 0.5, leaf.shape).astype(np.float32), shapes)


def amg_init(model):
    return lambda *arguments: model.init(*arguments, training=False)


def test_the_sizes_are_the_published_ones():
    first = jax.eval_shape(nafp.Nafp().init, KEY, np.zeros((1, 256, 32)))
    second = jax.eval_shape(amg_init(amg.Amg()), KEY, np.zeros((1, 3, 128)), np.ones((1, 3), bool))
    assert (count_parameters(first), count_parameters(second)) == (16_939_008, 4_023_680)


@pytest.mark.parametrize(
    ("axis", "stride", "frames"),
    [(1, 2, 3), (2, 2, 4), (2, 2, 1), (2, 1, 2), (1, 2, 171), (2, 2, 172)],
)
def test_nafps_convolution_is_xlas(axis, stride, frames):
    x = np.random.default_rng(0).standard_normal((2, 6, frames, 3), np.float32)
    ours = nafp.Conv(5, axis, stride)
    params = random_params(ours.init, x)
    step = 1 if axis == 1 else -1
    theirs = nn.Conv(5, (3, 1)[::step], (stride, 1)[::step], padding="SAME")
    found, expected = jax.jit(lambda: (ours.apply(params, x), theirs.apply(params, x)))()
    np.testing.assert_allclose(found, expected, atol=1e-5)

    def gradients(layer):
        return jax.grad(lambda *given: (layer.apply(*given) ** 2).mean(), (0, 1))(params, x)

    found, expected = jax.jit(lambda: (gradients(ours), gradients(theirs)))()
    for own, its in zip(jax.tree.leaves(found), jax.tree.leaves(expected), strict=True):
        np.testing.assert_allclose(own, its, atol=1e-5)


def test_nafps_input_does_not_depend_on_the_batch():
    mel = np.random.default_rng(0).random((2, 31, 256), np.float32) * [[[1]], [[1e4]]]
    np.testing.assert_allclose(nafp.log_mel(mel)[0], nafp.log_mel(mel[:1])[0], atol=1e-6)
    assert nafp.log_mel(mel).shape == (2, 256, 32)


def test_amg_ignores_order_and_absent_vectors():
    vectors = np.random.default_rng(0).standard_normal((1, 4, 16), np.float32)
    present = np.array([[True, True, True, False]])
    params = random_params(amg_init(SMALL_AMG), vectors, present)
    apply = jax.jit(lambda *inputs: SMALL_AMG.apply(params, *inputs, training=False))
    reordered = apply(vectors[:, [2, 0, 1]], present[:, :3])
    np.testing.assert_allclose(apply(vectors, present), reordered, atol=1e-5)


def test_the_pam_loss_follows_its_formula():
    rng = np.random.default_rng(0)
    vectors, proxies = rng.standard_normal((5, 8)), rng.standard_normal((3, 8))
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
    classes, overlaps = np.array([0, 0, 2, 2, -1]), np.array([1, 0.25, 1, 0.5, 1])
    cosines = vectors @ (proxies / np.linalg.norm(proxies, axis=1, keepdims=True)).T
    expected = 10 * (2 - cosines[0, 0] - cosines[2, 2]) / 2
    for row in range(4):
        logits, own = 32 * cosines[row], classes[row]
        logits[own] = 32 * np.cos(np.arccos(cosines[row, own]) + 0.2 + 0.2 * overlaps[row])
        expected += (logsumexp(logits) - logits[own]) / 4
    is_anchor = np.array([1, 0, 1, 0, 0], bool)
    found = jax.jit(amg.pam_loss)(vectors, proxies, classes, overlaps, is_anchor)
    assert found == pytest.approx(expected, rel=1e-4)


def test_crops_are_runs_and_anchors_are_whole():
    is_anchor = np.arange(200) < 10
    crops = np.asarray(jax.jit(amg.random_crops, static_argnums=2)(KEY, is_anchor, 3))
    assert crops[is_anchor].all()
    kinds = {"".join(str(int(each)) for each in crop) for crop in crops}
    assert kinds == {"100", "010", "001", "110", "011", "111"}


@pytest.fixture
def recipe(tmp_path):
    def load(name, changes):
        small = {
            "workdir": str(tmp_path / name),
            "data.dataset": "librispeech",
            "data.data_dir": str(tone_dataset(tmp_path / "data", clips=4)),
            "augmentation.time_stretch": False,
            "batching.anchors": 4,
            "batching.excerpt_seconds": 3.0,
            "validation_anchors": 4,
        }
        return override(load_recipe(ROOT / f"configs/{name}.py"), small | changes)

    return load


def test_nafps_loss_is_nt_xent(recipe, monkeypatch):
    monkeypatch.setattr(nafp, "mask_spectrograms", lambda spectrograms, key: spectrograms)
    config = recipe("nafp", {})
    learner = nafp.NafpLearner(config, SMALL_NAFP)
    batch = BatchMaker(config, load_sources(config).training).batch(0)
    params = random_params(learner.init, batch)
    both = jax.jit(lambda p: (learner.embed(p, batch.rows)[:, 0], learner.loss(p, batch, KEY)))
    vectors, loss = map(np.asarray, both(params))
    logits = vectors @ vectors.T / 0.05 - 1e9 * np.eye(8)
    partner = logits[np.arange(8), np.arange(8) ^ 1]
    assert loss == pytest.approx(np.mean(logsumexp(logits, axis=1) - partner), rel=1e-4)


def test_amgs_classes_are_the_middles_of_clips_and_its_proxies_start_at_their_means(recipe):
    changes = {"segmentation": {"window_seconds": 1.5, "hop_seconds": 2.0}}
    config = recipe("amg", changes | {"data.validation_share": 0.0})
    source = load_sources(config).training  # four recordings of 4 s
    middles = np.mean(class_excerpts(config, source), axis=1) / 8000
    np.testing.assert_array_equal(middles, np.arange(1, 16, 2))

    first = random_params(SMALL_NAFP.init, np.zeros((1, 256, 32)))["params"]
    model = SMALL_AMG.clone(dimension=16)
    learner = amg.AmgLearner(config, first, 0, model, SMALL_NAFP, Path(config.data.data_dir))
    batch = learner.batches(source, row_multiple=3, validating=False).batch(0)
    proxies, anchors = learner.init(KEY, batch)["proxies"], batch.is_anchor[:, 0]
    means = batch.rows.mel[anchors].astype(np.float32).mean(axis=1)
    means /= np.linalg.norm(means, axis=1, keepdims=True)
    np.testing.assert_allclose(proxies[batch.recordings[anchors, 0]], means, atol=1e-6)
    assert batch.labels[:, 0].tolist() == [0, 0, 1, 1, 2, 2, 3, 3, -1] and len(proxies) == 8


class Spectra:
    """A first stage that needs no training: the mean spectrum, in 32 bands."""

    def apply(self, variables, spectrograms):
        bands = spectrograms.reshape(len(spectrograms), 32, -1).mean(axis=2)
        return unit_length(bands - bands.mean(axis=1, keepdims=True))


def test_amg_learns_to_name_held_out_audio_and_its_first_stage_stays_frozen(tmp_path):
    changes = {
        "workdir": str(tmp_path / "run"),
        "steps": 200,
        "data": {"audio_dir": str(write_corpus(tmp_path, 40, 6)), "validation_share": 0.3},
        "segmentation": {"window_seconds": 2.0, "hop_seconds": 2.0},
        "augmentation": {"synthetic_noise": 1.0, "simulated_room": 1.0},
        "batching": {"anchors": 32, "positives": 4},
        "optimisation": {"warmup_steps": 5, "learning_rate": 3e-3},
        "validate_every": 1,
        "validation_anchors": 64,
    }
    config, first = override(load_recipe(ROOT / "configs/amg.py"), changes), {"a": np.ones(2, "f4")}
    model = amg.Amg(layers=1, width=32, heads=2, dimension=32)
    trained = train(config, amg.AmgLearner(config, first, 0, model, Spectra()))
    log = read_metrics(tmp_path / "run")
    assert log[-1]["loss"] < 0.7 * log[0]["loss"]
    assert log[-1]["hit_rate"] > log[0]["hit_rate"] + 0.05
    saved = load_params(trained.weights_path, "amg")
    np.testing.assert_array_equal(saved["first"]["a"], first["a"])
    assert amg.Amg.holding(saved["second"]) == model


def test_the_small_weights_are_of_one_size_and_each_under_3_mb():
    methods = {label: load() for label, load in parse_methods(list(SMALL)).items()}
    sizes = [method.parameters for method in methods.values()]
    assert max(sizes) < 1.1 * min(sizes)
    assert all(small_weights(label).stat().st_size < 3e6 for label in SMALL)
    windows = np.stack([synthesize_spot(1, seed, 8000) for seed in range(8)])
    noisy = windows + np.random.default_rng(0).normal(0, windows.std() / 3, windows.shape)
    for method in methods.values():
        clean, heard = (unit_rows(method.embed(each.astype("f4"))) for each in (windows, noisy))
        assert (heard @ clean.T).argmax(axis=1).tolist() == list(range(8))


def test_nafp_on_an_accelerator_is_in_bfloat16_with_the_devices_convolutions(recipe, monkeypatch):
    config = recipe("nafp", {"optimisation.precision": "bfloat16"})
    learner = nafp.NafpLearner(config, SMALL_NAFP)
    batch = BatchMaker(config, load_sources(config).training).batch(0)
    params = jax.eval_shape(learner.init, KEY, batch)
    monkeypatch.setattr(compiled, "has_accelerator", lambda: True)
    traced = jax.jit(learner.loss).trace(params, batch, KEY)
    lines = traced.lower(lowering_platforms=("cuda",)).as_text().splitlines()
    assert ["bf16" in line for line in lines if "stablehlo.convolution" in line] == [True] * 16


def test_windows_transformed_together_equal_each_alone():
    windows = np.random.default_rng(0).standard_normal((11, 8000), np.float32)
    for front_end in FrontEnd(), FrontEnd(window=1280, hop=640):
        alone = [compute_frames(window, front_end).mel for window in windows]
        np.testing.assert_allclose(window_mels(windows, front_end), alone, rtol=1e-4)


def test_wrong_weights_are_refused(tmp_path):
    path = save_params({"a": np.zeros(1)}, "amg", tmp_path)
    (tmp_path / "text").write_text("no")
    for file, cause in (path, "holds amg"), (tmp_path / "text", "damaged"), ("none", "No such"):
        with pytest.raises(WeightsError, match=cause):
            load_params(file, "nafp")
