import dataclasses

import numpy as np
import pytest

from tests.places import DATA
from tests.small import random_weights
from vlafp_jax.errors import WeightsError
from vlafp_jax.fingerprinter import Fingerprinter
from vlafp_jax.model import weights as weights_module
from vlafp_jax.model.weights import SHIPPED_PATH, Weights
from vlafp_jax.settings import Segmentation


def test_a_file_carries_its_settings(tmp_path):
    weights = random_weights(segmentation=Segmentation(theta=np.inf), positions="rotary")
    dataclasses.replace(weights, calibration={"chance": 0.3}).save(tmp_path / "w.npz")
    loaded = Weights.load(tmp_path / "w.npz")
    assert (loaded.front_end, loaded.segmentation) == (weights.front_end, weights.segmentation)
    assert (loaded.architecture, loaded.calibration) == (weights.architecture, {"chance": 0.3})
    assert loaded.identity == weights.identity


def test_identity_follows_parameters_and_settings():
    others = random_weights(seed=1), random_weights(segmentation=Segmentation(theta=2))
    assert len({each.identity for each in (random_weights(), *others)}) == 3


@pytest.mark.parametrize(
    ("version", "kind"), [(1, "decibels"), (1, "contrast"), (2, "pooled"), (3, "gated")]
)
def test_files_of_every_format_keep_giving_the_same_vectors(version, kind):
    """Catalogues hold vectors made by earlier releases; new queries must still meet them."""
    weights = Weights.load(DATA / f"weights-{version}-{kind}.npz")
    sweep = np.sin(0.2 * np.arange(16000) ** 1.2) + 0.5 * np.sin(np.arange(16000))
    expected = np.load(DATA / f"weights-{version}-vectors.npz")
    actual = Fingerprinter(weights).fingerprint(sweep.astype(np.float32)).vectors
    np.testing.assert_allclose(actual, expected[kind], atol=1e-3)
    assert weights.identity == expected[f"{kind}_identity"]


def test_missing_damaged_and_newer_files_are_named(tmp_path, monkeypatch):
    path, whole = tmp_path / "w.npz", random_weights().to_bytes()
    with pytest.raises(WeightsError, match=r"w\.npz: No such file"):
        Weights.load(path)
    flipped = whole[:5000] + bytes(200) + whole[5200:]
    for damaged in b"", b"text", whole[: len(whole) // 2], flipped:
        path.write_bytes(damaged)
        with pytest.raises(WeightsError, match=r"w\.npz: not a VLAFP weights file"):
            Weights.load(path)
    with monkeypatch.context() as patch:
        patch.setattr(weights_module, "WEIGHTS_FORMAT", weights_module.WEIGHTS_FORMAT + 1)
        random_weights().save(path)
    with pytest.raises(WeightsError, match="upgrade"):
        Weights.load(path)


def test_the_shipped_weights_are_small_and_calibrated():
    assert SHIPPED_PATH.stat().st_size < 10e6
    assert Weights.shipped().calibration["score"]["network"]
