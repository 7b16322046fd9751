"""Searching, exactly and through shards."""

import os
import shutil

import faiss
import numpy as np
import pytest

from tests.catalogs import SMALL_LIMITS, assert_holds, distorted, fill, recording, weights
from vlafp_jax.catalog import Store
from vlafp_jax.catalog.search import building, shard, sharding, snapshot
from vlafp_jax.catalog.search.exact import top_columns
from vlafp_jax.catalog.storage.codec import expand
from vlafp_jax.model.weights import Weights


@pytest.fixture
def store(tmp_path, monkeypatch):
    for name, value in SMALL_LIMITS.items():
        monkeypatch.setattr(sharding, name, value)
    with Store.create(tmp_path / os.fsdecode(b"caf\xe9"), weights()) as store:
        yield store


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    """Ten hours of 30 s references, under the real limits."""
    with Store.create(tmp_path_factory.mktemp("large"), weights()) as store:
        with store.database._lock:
            store.database._connection.execute("PRAGMA synchronous = OFF")
        for seed in range(1200):
            path = f"/srv/music/artist {seed // 10}/album/{seed:04} a title of some length.flac"
            store.add(recording(seed, 60), path=path)
        store.update_index()
        yield store


def shard_files(store):
    return sorted((store.path / "index").glob("*"))


def assert_exact(store, queries, k):
    stored = {each.id: store.fingerprints(each.id).vectors for each in store.references()}
    scores = queries.astype(np.float64) @ np.vstack(list(stored.values())).T
    found = store.search(queries, k)
    np.testing.assert_allclose(found.similarities, -np.sort(-scores)[:, :k], atol=1e-5)
    for query, ids, segments, similarities in zip(queries, *found, strict=True):
        vectors = np.array([stored[i][j] for i, j in zip(ids, segments, strict=True)])
        np.testing.assert_allclose(vectors @ query, similarities, atol=1e-5)


@pytest.mark.parametrize(("width", "k"), [(3, 5), (100, 1), (1031, 16), (5003, 16), (5003, 256)])
def test_top_columns_equals_a_full_sort(width, k):
    scores = np.random.default_rng(width).normal(size=(9, width)).astype(np.float32)
    scores[0, -1] = 9  # in the columns left over from grouping
    columns, values = top_columns(scores, k)
    np.testing.assert_array_equal(np.sort(columns), np.sort(np.argsort(-scores)[:, :k]))
    np.testing.assert_array_equal(values, np.take_along_axis(scores, columns, 1))


def test_exact_search_equals_brute_force_across_blocks(store):
    fill(store, range(3), segments=6001)
    assert_exact(store, distorted(recording(2, 300).vectors, 0.6), 16)


def test_missing_neighbours_are_marked(store):
    fill(store, [1], segments=3)
    found = store.search(recording(1).vectors[:2], 5)
    assert (found.reference_ids[:, :3] == 1).all()
    assert (np.array(found)[:, :, 3:] == -1).all()
    assert store.search(np.empty((0, 128), np.float32), 5).segments.shape == (0, 5)


def test_references_beyond_the_memory_limit_are_still_searched(store, monkeypatch, caplog):
    monkeypatch.setattr(snapshot, "DECODED_BYTES", 120 * 128 * 4)
    fill(store, range(6))
    assert_exact(store, recording(5).vectors, 8)
    assert "not in the search index" in caplog.text


@pytest.mark.parametrize("width", [128, 256])
def test_coding_and_packing_equal_faiss_own(width):
    codes = np.random.default_rng(0).integers(0, 256, (64, width // 2), np.uint8)
    theirs = faiss.IndexPQFastScan(width, 64, 4)
    faiss.copy_array_to_vector(np.tile(shard.codebook(width).ravel(), 64), theirs.pq.centroids)
    theirs.is_trained = True
    theirs.add(expand(codes))
    packed = building.pack(building.coarsen(codes))
    assert packed == faiss.rev_swig_ptr(theirs.codes.get(), 64 * 32).tobytes()


def test_songs_at_the_shipped_width_take_under_a_megabyte_an_hour(tmp_path):
    shipped = Weights.shipped()
    with Store.create(tmp_path, shipped) as store:
        for seed in range(110):
            song = recording(seed, 300 + seed % 37, shipped.architecture.width)
            store.add(song, path=f"/srv/music/artist/album/{seed:04} a title of some length.flac")
        store.update_index()
        info = store.info()
    hours = info.segments * shipped.segmentation.hop_seconds / 3600
    assert info.shards == 1
    assert (info.bytes - info.weights_bytes) / hours < 1e6


def test_a_large_catalogue_is_indexed_within_a_megabyte_an_hour(large):
    info = large.info()
    assert (info.shards, info.indexed_segments) == (1, 72_000)
    assert (info.bytes - info.weights_bytes) / (info.duration / 3600) < 1e6


def test_the_index_finds_distorted_segments_with_their_stored_similarity(large):
    stored = np.vstack([large.fingerprints(seed + 1).vectors[17] for seed in range(300)])
    queries = distorted(stored, 0.7)
    found = large.search(queries, 16)
    hit = (found.reference_ids[:, 0] == np.arange(300) + 1) & (found.segments[:, 0] == 17)
    assert hit.mean() > 0.75  # of vectors with no clusters at all, the hardest case
    cosines = (queries * stored).sum(axis=1)
    np.testing.assert_allclose(found.similarities[hit, 0], cosines[hit], atol=1e-5)
    assert (np.diff(found.similarities) <= 0).all()
    assert (large.search(queries[:3], 256).reference_ids > 0).all()


@pytest.mark.parametrize("width", [64, 70, 256])
def test_other_widths_are_indexed(store, tmp_path, width):
    with Store.create(tmp_path / "other", weights(width)) as other:
        fill(other, range(4), segments=300)
        other.update_index()
        assert other.info().shards == 1
        assert_holds(other, range(4), segments=300)


def test_adding_or_removing_one_reference_rebuilds_nothing(store):
    fill(store, range(30))
    store.update_index()
    files = shard_files(store)
    fill(store, [30])
    store.remove("3")
    store.update_index()
    assert shard_files(store) == files != []
    assert_holds(store, [2, 4, 30])
    assert 4 not in store.search(recording(3).vectors, 16).reference_ids


def test_growth_keeps_the_shards_few(store):
    for seed in range(40):
        fill(store, [seed], segments=250)
        store.update_index()
        assert len(shard_files(store)) == store.info().shards <= 3
    assert store.info().indexed_segments == 10_000
    assert_holds(store, range(40), segments=250)


def test_no_shard_outgrows_the_builders_memory(store, monkeypatch):
    monkeypatch.setattr(sharding, "SHARD_BYTES", 500 * 64)
    fill(store, range(25))
    store.update_index()
    assert [record.segments for record in sharding.shard_records(store.database)] == [500, 500, 250]
    assert_holds(store, range(25))


def test_removed_copies_crowd_nothing_out(store):
    copied = recording(1, segments=5)
    for copy in range(60):
        store.add(copied, name=f"copy {copy}")
    similar = distorted(copied.vectors, 0.7)
    kept = store.add(type(copied)(similar, copied.starts, copied.ends, 3.0), name="kept")
    fill(store, range(2, 32))
    store.update_index()
    for copy in range(60):
        store.remove(f"copy {copy}")
    assert (store.search(copied.vectors, 4).reference_ids[:, 0] == kept.id).all()


def test_removing_gives_the_space_back(store):
    fill(store, range(20), segments=200)
    store.update_index()
    full = store.info().bytes
    for seed in range(10):
        store.remove(str(seed))
    store.update_index()
    assert store.info().bytes < 0.6 * full
    for seed in range(10, 18):
        store.remove(str(seed))
    store.update_index()
    assert shard_files(store) == []
    assert_holds(store, [18, 19], segments=200)


def test_identical_vectors_can_be_indexed(store):
    hum = recording(1, segments=2000)
    hum.vectors[:] = hum.vectors[0]
    store.add(hum, name="hum")
    fill(store, [2])
    store.update_index()
    assert store.info().shards == 1
    assert_holds(store, [2])


@pytest.mark.parametrize("damage", ["deleted", "emptied", "cut short", "centroids"])
def test_a_damaged_shard_is_named_bypassed_and_rebuilt(store, caplog, damage):
    fill(store, range(30))
    store.update_index()
    (file,) = shard_files(store)
    data = file.read_bytes()
    shutil.rmtree(file.parent)
    if damage != "deleted":
        file.parent.mkdir()
        changed = data[:-600] + bytes(8) + data[-592:]
        file.write_bytes({"emptied": b"", "cut short": data[:-99], "centroids": changed}[damage])
    assert_exact(store, recording(3).vectors, 4)
    assert file.name in caplog.text
    assert [file.name in problem for problem in store.verify()] == [True]
    store.update_index()
    assert [each.read_bytes() for each in shard_files(store)] == [data]
    assert_holds(store, range(30))


def test_damaged_lists_are_found_by_verify_and_give_no_false_neighbours(store):
    fill(store, range(30))
    store.update_index()
    (file,) = shard_files(store)
    with file.open("r+b") as stream:
        stream.write(np.random.default_rng(0).bytes(30_000))
    assert [file.name in problem for problem in store.verify()] == [True]
    found = store.search(recording(99).vectors, 16)
    assert found.reference_ids.max() <= 30
    assert found.similarities.max() < 0.5


def test_where_lists_cannot_be_mapped_a_copy_gives_the_same_hits(store, monkeypatch):
    fill(store, range(40))
    store.update_index()
    (file,) = shard_files(store)
    queries = store.codec.rotate(distorted(recording(7).vectors, 0.8))
    mapped = shard.Shard(file, store.codec.width).search(queries, 8)
    monkeypatch.delattr(faiss, "OnDiskInvertedLists")
    copied = shard.Shard(file, store.codec.width).search(queries, 8)
    np.testing.assert_array_equal(copied, mapped)
    assert (copied.labels[:, 0] >> 24 == 8).all()
