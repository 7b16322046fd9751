"""Format 1 must open in every later release. Never regenerate `data/catalog-format-1`."""

import hashlib
import shutil

import numpy as np

from tests.catalogs import assert_holds, fill, unit
from tests.places import DATA
from vlafp_jax.catalog import Store
from vlafp_jax.catalog.search import sharding

FIXTURE = DATA / "catalog-format-1"


def original(name, segments):
    """The vectors that the fixture was made from, by a rule that no library can change."""
    noise = np.frombuffer(hashlib.shake_128(name.encode()).digest(segments * 128), np.uint8)
    return unit(noise.reshape(segments, 128) - 127.5)


def test_format_1_opens_and_can_be_extended(tmp_path, monkeypatch):
    with Store.open(shutil.copytree(FIXTURE, tmp_path / "old")) as store:
        assert store.verify() == []
        assert store.weights.architecture.width == 128
        references = store.references()
        assert [(each.id, each.name, each.path, each.duration) for each in references] == [
            (1, "caf\udce9.wav", "/spots/caf\udce9.wav", 21.0),
            (3, "jingle", None, 4.0),
        ]
        for reference, seed in zip(references, ("spot", "jingle"), strict=True):
            vectors = original(seed, reference.segments)
            stored = store.fingerprints(reference.id)
            assert (stored.vectors * vectors).sum(axis=1).min() > 0.98
            np.testing.assert_allclose(stored.starts, np.arange(len(vectors)) * 0.512)
            np.testing.assert_allclose(stored.ends - stored.starts, 0.992)
            found = store.search(vectors, 1)
            assert (found.reference_ids == reference.id).all()
            assert found.segments.ravel().tolist() == list(range(len(vectors)))
        assert fill(store, [1])[0].id == 4
        monkeypatch.setattr(sharding, "EXACT_SEGMENTS", 10)
        store.update_index()  # re-ranking depends on where the chunks begin
        assert store.search(original("spot", 40), 1).similarities.min() > 0.98
        assert store.info().shards == 1
        assert_holds(store, [1])
