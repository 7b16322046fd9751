import numpy as np
import pytest

from benchmarks.paper.nearest import Nearest
from tests.small import random_segments, random_weights
from vlafp_jax.model.fast import compiled
from vlafp_jax.model.fast.embedder import Embedder


@pytest.mark.parametrize("accelerator", [False, True])
def test_both_searches_are_exact(monkeypatch, accelerator):
    monkeypatch.setattr(compiled, "has_accelerator", lambda: accelerator)
    database, queries = np.random.default_rng(0).normal(size=(2, 131, 8)).astype(np.float32)
    similarities, rows = Nearest(database).search(queries)
    np.testing.assert_array_equal(rows, (queries @ database.T).argmax(axis=1))
    np.testing.assert_allclose(similarities, (queries @ database.T).max(axis=1), atol=1e-5)


def test_an_accelerator_pads_a_clip_of_59_windows_to_64(monkeypatch):
    monkeypatch.setattr(compiled, "has_accelerator", lambda: True)
    weights, segments = random_weights(blocks=1), random_segments([32] * 59)
    vectors = compiled.CompiledBackend(weights).encode(np.stack(segments), np.full(59, 32))
    assert len(vectors) == 64
    np.testing.assert_allclose(vectors[:59], Embedder(weights).embed_segments(segments), atol=1e-4)
