"""Each format must open in every later release. Never regenerate `data/catalog-format-*`."""

import hashlib
import shutil

import numpy as np
import pytest

from tests.catalogs import assert_holds, fill, recording, unit, weights
from tests.places import DATA
from vlafp_jax.catalog import Store
from vlafp_jax.catalog.search import sharding
from vlafp_jax.errors import CatalogError

FIXTURE = DATA / "catalog-format-1"
IDS = ["rwnzrfvkegme3", "rnjhmifooncgb"]  # logs hold them, so their derivation may never change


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


def test_reading_format_1_writes_nothing(tmp_path):
    file = shutil.copytree(FIXTURE, tmp_path / "old") / "catalog.sqlite"
    with Store.open(file.parent) as store, Store.create(tmp_path / "new", weights()) as other:
        store.database._connection.execute("PRAGMA query_only = ON")  # as on read-only storage
        assert [each.reference_id for each in store.references()] == IDS
        assert store.label(3) == store.reference(IDS[1]).label == ("jingle", IDS[1], {})
        assert store.label(2) == store.label(3)  # the one that it replaced
        assert (store.fingerprints(1).sketch, store.info().format, store.verify()) == (b"", 1, [])
        assert other.merge(store) == 2
        assert [each.reference_id for each in other.references()] == IDS
    assert file.read_bytes() == (FIXTURE / "catalog.sqlite").read_bytes()


def test_the_first_write_migrates_format_1_under_an_open_reader(tmp_path):
    path = shutil.copytree(FIXTURE, tmp_path / "old")
    with Store.open(path) as reader, Store.open(path) as writer:
        before, vectors = reader.references(), reader.fingerprints(1).vectors
        with pytest.raises(CatalogError, match="no reference named"):
            writer.remove("absent")
        assert reader.info().format == 1  # a write that fails takes its migration with it
        fill(writer, [1])
        assert (reader.info().format, reader.verify()) == (2, [])
        assert reader.references()[:2] == before
        np.testing.assert_array_equal(writer.fingerprints(1).vectors, vectors)
        writer.set_metadata(IDS[1], {"advertiser": "Acme"})
        assert reader.label(3) == ("jingle", IDS[1], {"advertiser": "Acme"})


def test_replacing_a_reference_of_format_1_keeps_its_id(tmp_path):
    with Store.open(shutil.copytree(FIXTURE, tmp_path / "old")) as store:
        assert store.add(recording(1), path="/new/jingle.wav", name="jingle").reference_id == IDS[1]


def test_format_2_opens(tmp_path):
    with Store.open(shutil.copytree(DATA / "catalog-format-2", tmp_path / "old")) as store:
        assert store.verify() == []
        assert [each.label for each in store.references()] == [
            ("caf\udce9.wav", IDS[0], {"title": "Café", "advertiser": "Acme"}),
            ("jingle", IDS[1], {}),
        ]
        assert store.label(2) == ("gone", "r5ufqtcfazc7m", {})
        assert [store.fingerprints(each).sketch for each in (1, 3)] == [bytes(range(256)) * 2, b""]
        assert (store.search(original("spot", 40), 1).reference_ids == 1).all()
