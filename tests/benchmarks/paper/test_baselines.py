"""NAFP and AMG."""

import json

import flax.linen as nn
import jax
import numpy as np
import pytest
from scipy.special import logsumexp

from benchmarks.common.results import ROOT
from benchmarks.paper.baselines import amg, nafp
from benchmarks.paper.baselines.trained import count_parameters, load_params, save_params
from tests.miniatures import tone_dataset
from vlafp_jax.errors import WeightsError
from vlafp_jax.schema import flatten
from vlafp_jax.training.batches import BatchMaker
from vlafp_jax.training.loop import train
from vlafp_jax.training.recipe import load_recipe, override
from vlafp_jax.training.sources import load_sources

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
    for row in 1, 3:
        logits, own = 32 * cosines[row], classes[row]
        logits[own] = 32 * np.cos(np.arccos(cosines[row, own]) + 0.2 + 0.2 * overlaps[row])
        expected += (logsumexp(logits) - logits[own]) / 2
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


def test_amg_learns_in_the_shared_loop_and_its_first_stage_stays_frozen(recipe):
    changes = {"steps": 30, "segmentation.window_seconds": 2.0, "optimisation.warmup_steps": 0}
    config = recipe("amg", changes | {"optimisation.learning_rate": 0.02, "log_every": 10})
    first = random_params(SMALL_NAFP.init, np.zeros((1, 256, 32)))["params"]
    trained = train(config, amg.AmgLearner(config, first, 4, SMALL_AMG, SMALL_NAFP))
    log = (trained.weights_path.parent / "metrics.jsonl").read_text().splitlines()
    losses = [json.loads(line)["loss"] for line in log]
    assert losses[-1] < 0.7 * losses[0]
    saved = flatten(load_params(trained.weights_path, "amg")["first"])
    assert all(np.array_equal(saved[name], values) for name, values in flatten(first).items())


def test_wrong_weights_are_refused(tmp_path):
    path = save_params({"a": np.zeros(1)}, "amg", tmp_path)
    (tmp_path / "text").write_text("no")
    for file, cause in (path, "holds amg"), (tmp_path / "text", "damaged"), ("none", "No such"):
        with pytest.raises(WeightsError, match=cause):
            load_params(file, "nafp")
