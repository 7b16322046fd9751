"""Lasting ids, metadata and sketches."""

import sqlite3
from contextlib import closing
from dataclasses import replace

import av
import pytest

from tests.catalogs import recording, weights
from tests.media import add_track, mux_sound
from tests.studio import RATE, spot
from vlafp_jax.catalog import Store
from vlafp_jax.catalog.storage import adding
from vlafp_jax.errors import CatalogError, ConfigError
from vlafp_jax.jobs.tags import read_tags

TAGS = {"title": "Frühling 春", "artist": "The Band", "isrc": "GBAYE0601498"}


@pytest.fixture
def store(tmp_path):
    with Store.create(tmp_path / "spots", weights()) as store:
        yield store


def write_tagged(path, samples, format, codec, tags):
    with av.open(str(path), "w", format=format) as container:
        container.metadata.update(tags)
        mux_sound(container, add_track(container, samples, RATE, codec), samples, RATE)
    return path


def test_an_id_outlasts_a_longer_name_and_new_audio(store):
    first = store.add(recording(1), path="/acme/spring.wav", fields={"advertiser": "Acme"})
    other = store.add(recording(1), path="/globex/spring.wav")
    again = store.add(recording(2), path="/acme/spring.wav")
    assert (first.name, again.name) == ("spring.wav", "acme/spring.wav")
    assert first.reference_id == again.reference_id != other.reference_id
    assert store.reference(first.reference_id) == again
    # A monitor may be in the middle of an airing of the one that was replaced.
    assert store.label(first.id) == ("acme/spring.wav", first.reference_id, {"advertiser": "Acme"})
    store.remove(first.reference_id)
    assert store.reference(first.reference_id) is None
    assert store.label(again.id).reference_id == first.reference_id


def test_an_id_that_has_passed_to_another_file_is_not_given_twice(store):
    first = store.add(recording(1), path="/a.wav", name="jingle")
    assert store.add(recording(2), path="/b.wav", name="jingle").reference_id == first.reference_id
    assert store.add(recording(1), path="/a.wav").reference_id != first.reference_id


def test_a_given_name_is_unique_and_never_lengthened(store):
    one, two = (store.add(recording(0), path=path) for path in ("/a/x.wav", "/a/y.wav"))
    with pytest.raises(ConfigError, match="taken"):
        store.rename(one.reference_id, two.name)
    store.rename(one.reference_id, "z.wav")
    store.add(recording(0), path="/b/z.wav")
    assert [each.name for each in store.references(limit=2)] == ["z.wav", "y.wav"]
    assert [each.name for each in store.references(after=two.id)] == ["b/z.wav"]
    assert store.verify() == []


def test_fields_outlast_indexing_and_tags_do_not(store):
    added = store.add(recording(1), path="/a.wav", tags=TAGS, fields={" Ad ID": "X1"})
    store.set_metadata(added.reference_id, {"Title": "Spring", "artist": None, "none": ""})
    again = store.add(recording(2), path="/a.wav", tags={"title": "New", "artist": "Other"})
    assert again.metadata == {"title": "Spring", "ad_id": "X1"}


@pytest.mark.parametrize(
    "fields",
    [{"": "x"}, {"Path": "x"}, {"a": 1}, {"a": "x" * 1001}, {f"f{n}": "x" for n in range(65)}],
)
def test_unfit_fields_change_nothing(store, fields):
    one, two = (store.add(recording(0), name=name).reference_id for name in "ab")
    with pytest.raises(ConfigError):
        store.set_all_metadata({one: {"fit": "yes"}, two: fields})
    assert [each.metadata for each in store.references()] == [{}, {}]


def test_merging_carries_ids_metadata_and_sketches(store, tmp_path):
    parts = [recording(1), replace(recording(2), sketch=b"peaks")]
    kept = store.commit(adding.prepare(store.codec, parts, path="/a/x.wav", tags=TAGS))
    store.set_metadata(kept.reference_id, {"advertiser": "Acme", "artist": None})
    clashing = store.add(recording(3), path="/y.wav")
    with Store.create(tmp_path / "all", weights()) as target:
        own = target.add(recording(4), path="/y.wav")
        assert (target.merge(store), target.merge(store)) == (2, 0)
        _, copy, renamed = target.references()
        assert copy.label == store.label(kept.id)
        assert target.fingerprints(copy.id).sketch == b"peaks"
        assert own.reference_id == clashing.reference_id != renamed.reference_id


@pytest.mark.parametrize(
    "damage",
    [
        "UPDATE sketches SET sketch = x'00'",
        "DELETE FROM sketches",
        'UPDATE details SET fields = \'{"a": "c"}\'',
        "UPDATE details SET reference_id = 'rother'",
        "DELETE FROM details",
    ],
)
def test_damage_is_named_and_indexing_again_mends_it(store, damage):
    sketched = replace(recording(1), sketch=b"peaks")
    added = store.add(sketched, name="jingle", fields={"a": "b"})
    with closing(sqlite3.connect(store.database.file)) as connection, connection:
        connection.execute(damage)
    assert "'jingle' is damaged" in store.verify()[0]
    with pytest.raises(CatalogError, match="'jingle' is damaged"):
        store.fingerprints(added.id)
    assert store.add(sketched, name="jingle").reference_id == added.reference_id
    assert store.verify() == []


@pytest.mark.parametrize(
    ("format", "codec", "isrc"),
    [("flac", "flac", "ISRC"), ("ogg", "flac", "ISRC"), ("mp3", "libmp3lame", "TSRC")],
)
def test_tags_are_read(tmp_path, format, codec, isrc):
    tags = {"title": TAGS["title"], "artist": "The Band ", isrc: "gb-aye-06-01498", "genre": "Pop"}
    credits = {"album": "Seasons", "composer": "A. Writer", "publisher": "Notes Ltd"}
    path = write_tagged(tmp_path / "a", spot("a")[:RATE], format, codec, tags | credits)
    assert read_tags(path) == TAGS | credits
