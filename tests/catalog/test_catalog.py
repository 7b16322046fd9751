"""A catalogue's records, names and vectors."""

import dataclasses
import itertools
import os
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing

import numpy as np
import pytest

from tests.catalogs import assert_holds, fill, names, recording, unit, weights
from vlafp_jax.catalog import FileStamp, Store
from vlafp_jax.catalog.storage.codec import Codec
from vlafp_jax.errors import CatalogError


@pytest.fixture
def store(tmp_path):
    with Store.create(tmp_path / "spots", weights()) as store:
        yield store


@pytest.mark.parametrize("width", [64, 70, 128, 256])
@pytest.mark.parametrize("kind", ["normal", "one-hot", "skewed", "constant"])
def test_stored_vectors_stay_close_whatever_their_distribution(width, kind):
    normal = np.random.default_rng(0).normal(size=(2000, width))
    vectors = unit(
        {
            "normal": normal,
            "one-hot": np.eye(width),
            "skewed": normal * 0.9 ** np.arange(width),
            "constant": 1 + 0.01 * normal,
        }[kind]
    )
    codec = Codec(width)
    cosines = (codec.decode(codec.encode(vectors)) * vectors).sum(axis=1)
    assert cosines.mean() > 0.99
    assert np.quantile(cosines, 0.01) > 0.98


def test_a_reference_comes_back_after_reopening(store, tmp_path):
    frames = np.random.default_rng(0).integers(16, 157, 50)
    ends = 30_000 + frames.cumsum() * 0.032
    added = dataclasses.replace(recording(1), starts=ends - frames * 0.032, ends=ends)
    reference = store.add(added, path=tmp_path / "a.wav")
    with Store.open(store.path) as again:
        assert again.references() == [reference]
        assert (reference.name, reference.segments, reference.duration) == ("a.wav", 50, 25.5)
        stored = again.fingerprints(reference.id)
        np.testing.assert_allclose([stored.starts, stored.ends], [added.starts, ends], atol=1e-9)
        assert (again.segment_count, again.info().references, again.info().duration) == (
            50,
            1,
            25.5,
        )


def test_a_missing_catalogue_is_named_and_not_created(tmp_path):
    with pytest.raises(CatalogError, match=r"typo: no such catalogue.*vlafp index"):
        Store.open(tmp_path / "typo")
    with pytest.raises(CatalogError, match="not a catalogue"):
        Store.open(tmp_path)
    assert list(tmp_path.iterdir()) == []


def test_a_catalogue_is_not_made_among_the_users_files(tmp_path):
    (tmp_path / "song.mp3").write_bytes(b"music")
    for path in (tmp_path, tmp_path / "song.mp3", tmp_path / "song.mp3" / "spots"):
        with pytest.raises(CatalogError, match=tmp_path.name):
            Store.create(path, weights())
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"music"]


def test_a_catalogue_keeps_its_own_weights(store):
    with Store.create(store.path, weights(64, seed=1)) as again:
        assert again.weights.identity == again.info().weights == weights().identity


def test_other_weights_are_refused(store, tmp_path):
    with Store.create(tmp_path / "other", weights(seed=1)) as other:
        fill(other, [1])
        with pytest.raises(CatalogError, match=r"different weights.*re-index"):
            store.merge(other)
    with pytest.raises(CatalogError, match=r"different weights.*re-index"):
        store.search(recording(1, width=64).vectors, 1)
    assert store.references() == []


def test_a_newer_format_is_refused(store):
    with closing(sqlite3.connect(store.database.file)) as connection:
        connection.execute("PRAGMA user_version = 3")
    with pytest.raises(CatalogError, match=r"format 3.*upgrade"):
        Store.open(store.path)


@pytest.mark.parametrize(
    ("fingerprints", "cause"),
    [
        (recording(1, segments=0), "too short or all silence"),
        (recording(1, width=64), "different weights"),
        (dataclasses.replace(recording(1), vectors=np.full((50, 128), np.nan)), "non-finite"),
        (dataclasses.replace(recording(1), ends=np.zeros(3)), "missing"),
    ],
)
def test_bad_fingerprints_replace_nothing(store, fingerprints, cause):
    fill(store, [7])
    with pytest.raises(CatalogError, match=f"^7: .*{cause}"):
        store.add(fingerprints, name="7")
    assert_holds(store, [7])


def test_a_changed_file_is_noticed_and_replaced(store, tmp_path):
    file = tmp_path / "a.wav"
    file.write_bytes(b"one")
    assert not store.is_current(file)
    old = store.add(recording(1), path=file)
    assert store.is_current(os.path.relpath(file))
    before = file.stat()
    file.write_bytes(b"two")
    os.utime(file, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert not store.is_current(file)
    new = store.add(recording(2), path=file)
    assert store.references() == [new]
    assert new.id != old.id
    assert set(store.search(recording(1).vectors, 5).reference_ids.ravel()) == {new.id}


def test_a_file_that_changed_while_it_was_decoded_is_not_current(store, tmp_path):
    file = tmp_path / "a.wav"
    file.write_bytes(b"half")
    stamp = FileStamp.of(file)
    file.write_bytes(b"half and the rest")
    store.add(recording(1), path=file, stamp=stamp)
    assert not store.is_current(file)


def test_a_reference_whose_file_is_gone_is_removed_by_name(store, tmp_path):
    file = tmp_path / "a.wav"
    file.write_bytes(b"one")
    reference = store.add(recording(1), path=file)
    file.unlink()
    assert not store.is_current(file)
    store.remove("a.wav")
    assert (store.references(), store.segment_count) == ([], 0)
    assert (store.search(recording(1).vectors, 2).reference_ids == -1).all()
    # A matcher that found it a moment ago can still finish.
    assert (store.name(reference.id), len(store.fingerprints(reference.id))) == ("a.wav", 0)
    with pytest.raises(CatalogError, match=r"no reference named 'a\.wav'"):
        store.remove("a.wav")


def test_names_take_the_folders_they_need_in_any_order(tmp_path):
    paths = ["a/1/x.wav", "b/1/x.wav", "b/2/x.wav", "b/2/y.wav"]
    for number, order in enumerate(itertools.permutations(paths[:3])):
        with Store.create(tmp_path / str(number), weights()) as store:
            for path in (*order, paths[3], order[0]):
                store.add(recording(1), path=tmp_path / path)
            assert names(store) == ["2/x.wav", "a/1/x.wav", "b/1/x.wav", "y.wav"]
            assert store.verify() == []


def test_a_file_does_not_displace_a_given_name(store, tmp_path):
    store.add(recording(1), name="x.wav")
    store.add(recording(2), path=tmp_path / "a" / "x.wav")
    assert names(store) == ["a/x.wav", "x.wav"]


def test_awkward_names_stay_as_they_are(tmp_path):
    awkward = [os.fsdecode(b"caf\xe9 \xff"), "広告: 100%?#", "x'); DROP TABLE recordings; --"]
    for name in awkward:
        with Store.create(tmp_path / name, weights()) as store:
            reference = store.add(recording(1), path=tmp_path / f"{name}.wav")
            assert store.name(reference.id) == f"{name}.wav"
            assert store.references()[0].path == str(tmp_path / f"{name}.wav")
            store.remove(f"{name}.wav")
    assert sorted(entry.name for entry in tmp_path.iterdir()) == sorted(awkward)


def test_merging_loses_nothing_and_can_be_repeated(store, tmp_path):
    with Store.create(tmp_path / "other", weights()) as other:
        fill(store, [1, 2])
        fill(other, [2, 3])
        for seed, each in enumerate((store, other)):
            each.add(recording(10 + seed), name="jingle")
            each.add(recording(20 + seed), path=tmp_path / "spot.wav")
        assert [store.merge(other), store.merge(other), store.merge(store)] == [3, 0, 0]
        assert names(store) == ["1", "2", "3", "jingle", "jingle (2)", "spot.wav", "spot.wav (2)"]
    assert_holds(store, [1, 2, 3])


def test_others_writes_are_seen_after_a_refresh(store):
    fill(store, [1])
    query = recording(2).vectors[:1]
    assert store.search(query, 1).similarities.item() < 0.5
    assert not store.refresh()
    with Store.open(store.path) as writer:
        (added,) = fill(writer, [2])
    assert store.refresh()
    assert (store.search(query, 1).reference_ids.item(), store.segment_count) == (added.id, 100)


def test_a_catalogue_can_be_moved(store, tmp_path):
    fill(store, [1])
    store.close()
    with Store.open(shutil.move(store.path, tmp_path / "moved")) as moved:
        assert_holds(moved, [1])


def test_a_small_catalogue_is_searched_without_heavy_imports(store):
    fill(store, [1])
    script = (
        "import sys, numpy; from vlafp_jax.catalog import Store; store = Store.open(sys.argv[1]);"
        "store.weights, store.search(numpy.ones((1, 128)), 1);"
        "print(*{'jax', 'faiss', 'scipy', 'dask'} & set(sys.modules), end='')"
    )
    assert subprocess.check_output([sys.executable, "-c", script, store.path]) == b""
