from itertools import pairwise

import jax
import numpy as np
import pytest
from jax.flatten_util import ravel_pytree

from tests.places import ROOT
from tests.small import FRONT_END, random_weights, small_recipe, write_corpus
from vlafp_jax.errors import ConfigError, WeightsError
from vlafp_jax.model.weights import Weights
from vlafp_jax.training.batches import BatchMaker
from vlafp_jax.training.config import Optimisation
from vlafp_jax.training.learner import VlafpLearner
from vlafp_jax.training.recipe import load_recipe, load_stages, override
from vlafp_jax.training.sources import load_sources
from vlafp_jax.training.step import make_optimizer


@pytest.fixture(scope="module")
def recipe(tmp_path_factory):
    folder = tmp_path_factory.mktemp("corpus")
    random_weights(blocks=1).save(folder / "start.npz")
    changes = {"init_weights": str(folder / "start.npz"), "architecture.width": 16}
    return override(
        small_recipe(write_corpus(folder, count=6), folder), changes | {"front_end": FRONT_END}
    )


@pytest.fixture(scope="module")
def batch(recipe):
    return BatchMaker(recipe, load_sources(recipe).training).batch(0)


def initial(config, batch):
    return jax.jit(VlafpLearner(config).init)(jax.random.key(0), batch)


def test_a_warm_start_is_the_file_exactly(recipe, batch):
    jax.tree.map(
        np.testing.assert_array_equal, initial(recipe, batch), random_weights(blocks=1).params
    )


def test_another_architecture_is_refused_unless_what_fits_is_asked_for(recipe, batch):
    other = override(recipe, {"architecture.ffn_width": 10, "front_end.features": "gated"})
    with pytest.raises(ConfigError, match=r"start\.npz: has front_end\.features=decibels"):
        initial(other, batch)
    with pytest.raises(WeightsError, match=r"none\.npz"):
        initial(override(recipe, {"init_weights": "none.npz"}), batch)
    params = initial(override(other, {"init_partly": True}), batch)
    trained = random_weights(blocks=1).params["ffn_0"]["up"]["kernel"]
    np.testing.assert_array_equal(params["ffn_0"]["up"]["kernel"], trained[:, :10])
    assert "input_gate" in params


def test_only_the_gate_learns_faster():
    params = {name: {"x": np.ones(2, np.float32)} for name in ("input", "input_gate")}
    optimizer = make_optimizer(Optimisation(gate_rate_factor=8), 10)
    updates, _ = optimizer.update(params, optimizer.init(params), params)
    np.testing.assert_allclose(
        [updates[name]["x"][0] for name in params], [-1e-5, -8e-5], rtol=1e-3
    )


def test_bfloat16_gives_nearly_float32s_loss_and_gradients(recipe, batch):
    params, results = random_weights(blocks=1).params, []
    for precision in "float32", "bfloat16":
        learner = VlafpLearner(override(recipe, {"optimisation.precision": precision}))
        loss, gradients = jax.jit(jax.value_and_grad(learner.loss))(
            params, batch, jax.random.key(0)
        )
        results.append((float(loss), np.asarray(ravel_pytree(gradients)[0])))
    (exact_loss, exact), (loss, gradients) = results
    assert loss == pytest.approx(exact_loss, rel=0.01)
    assert 0 < np.linalg.norm(gradients - exact) < 0.05 * np.linalg.norm(exact)


def test_the_shipped_recipe_chains_its_stages_and_ends_in_the_shipped_model():
    stages = load_stages(ROOT / "configs/shipped.py", {"workdir": "here"})
    first, last, shipped = stages[0], stages[-1], Weights.shipped()
    assert not first.init_weights and last.workdir == "here"
    assert all(b.init_weights == f"{a.workdir}/weights.npz" for a, b in pairwise(stages))
    assert len({each.workdir for each in stages}) == len(stages)
    assert [each for each in stages if each.calibration_clips] == [last]
    for part in "front_end", "segmentation", "architecture":
        assert getattr(last, part) == getattr(shipped, part)
    for before, after in pairwise(stages):
        is_same = (before.front_end, before.architecture) == (after.front_end, after.architecture)
        assert after.init_partly != is_same


def test_a_released_stage_still_trains_from_and_into_its_old_folders():
    stage = load_recipe(ROOT / "configs/stage5.py")
    assert (stage.workdir, stage.init_weights) == ("runs/stage5", "runs/stage4/weights.npz")
    assert (stage.seed, stage.steps, stage.architecture.gate_width) == (5, 3000, 32)
