"""Moving a catalogue to other weights."""

import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from tests.catalog.test_details import TAGS, write_tagged
from tests.catalogs import recording, weights
from tests.media import write
from tests.studio import RATE, run_command, spot
from vlafp_jax import Catalog, CatalogError, fingerprint
from vlafp_jax.catalog import Store
from vlafp_jax.catalog.search import sharding
from vlafp_jax.catalog.storage import adding
from vlafp_jax.jobs import upgrading
from vlafp_jax.model.weights import Weights

OLD = weights(width=32)
FILES = ("x/a.wav", "y/a.wav", "c.flac")


@pytest.fixture
def vlafp(tmp_path, monkeypatch, capsys):
    """Beside `old`: a catalogue of three files, made with narrower weights."""
    monkeypatch.chdir(tmp_path)
    write(FILES[0], spot("a"), RATE)
    write(FILES[1], spot("b"), RATE)
    write_tagged(FILES[2], spot("c"), "flac", "flac", TAGS)
    with Store.create("old", OLD) as store:
        for seed, file in enumerate(FILES):
            store.add(recording(seed, width=32), path=file, fields={"seed": str(seed)})
    return partial(run_command, capsys)


def state():
    with Store.open("old") as store:
        assert store.verify() == []
        return store.weights.identity, store.references()


def lasting(references):
    return [(r.name, r.reference_id, r.path, r.added, r.metadata["seed"]) for r in references]


def test_it_keeps_names_ids_and_fields_and_finds_the_audio(vlafp, monkeypatch):
    monkeypatch.setattr(sharding, "EXACT_SEGMENTS", 20)
    with Store.open("old") as store:
        store.update_index()
    (old_shard,), (_, before) = Path("old/index").iterdir(), state()
    assert "3 references upgraded" in vlafp("upgrade", "old").err
    identity, after = state()
    assert (identity, lasting(after)) == (Weights.shipped().identity, lasting(before))
    assert after[2].metadata == TAGS | {"seed": "2"}
    assert vlafp("match", "old", FILES[1], "--format", "json").rows[0]["reference"] == FILES[1]
    assert "3 unchanged" in vlafp("index", "old", *FILES).err
    assert "up to date" in vlafp("upgrade", "old").err
    assert not old_shard.exists() and not Path("old/upgrade").exists()
    (kept,) = Path("old").glob("weights-*.npz")
    assert Weights.load(kept).identity == OLD.identity


def test_audio_that_is_gone_or_changed_stops_it_unless_dropped(vlafp):
    Path(FILES[0]).unlink()
    write(FILES[1], spot("d"), RATE)
    with Store.open("old") as store:
        store.add(recording(9, width=32), name="from samples")
    before = Path("old/catalog.sqlite").read_bytes()
    refused = vlafp("upgrade", "old")
    gone, changed, fileless, summary = refused.err.splitlines()
    assert "x/a.wav is gone" in gone and "y/a.wav has changed" in changed
    assert "from samples: it has no file" in fileless and "--drop-missing" in summary
    assert (refused.status, Path("old/catalog.sqlite").read_bytes()) == (1, before)
    dropped = vlafp("upgrade", "old", "--drop-missing")
    assert (dropped.status, dropped.err.count("warning: dropped")) == (0, 3)
    assert [each.name for each in state()[1]] == ["c.flac"]


def interrupt_after(count):
    def on_progress(done, total):
        if done == count:
            raise KeyboardInterrupt

    return on_progress


def test_an_interrupted_run_changes_nothing_and_resumes(vlafp):
    before = state()
    with pytest.raises(KeyboardInterrupt):
        upgrading.upgrade("old", Weights.shipped(), on_progress=interrupt_after(2))
    assert state() == before
    assert "fingerprinting 1 file (2 done earlier)" in vlafp("upgrade", "old").err
    assert lasting(state()[1]) == lasting(before[1])


def test_work_for_other_weights_is_not_resumed(vlafp):
    shipped = Weights.shipped()
    other = replace(shipped, front_end=replace(shipped.front_end, low_hz=310.0))
    with pytest.raises(KeyboardInterrupt):
        upgrading.upgrade("old", other, on_progress=interrupt_after(2))
    assert "fingerprinting 3 files\n" in vlafp("upgrade", "old").err


def test_a_failure_during_the_switch_leaves_the_old_catalogue_whole(vlafp, monkeypatch):
    insert, before = adding.insert, state()

    def fill_up(connection, codec, recording):
        if recording.row.name == b"c.flac":
            raise OSError(28, "No space left on device")
        return insert(connection, codec, recording)

    monkeypatch.setattr(adding, "insert", fill_up)
    assert "No space left" in vlafp("upgrade", "old").err
    assert state() == before


def test_what_others_write_meanwhile_is_kept_and_they_are_told_afterwards(vlafp):
    with Store.open("old") as other:

        def write_meanwhile(done, total):
            if done == 3 and not Path("d.wav").exists():
                assert "being upgraded already" in vlafp("upgrade", "old").err
                other.add(recording(5, width=32), path=shutil.copy(FILES[0], "d.wav"))
                other.set_metadata(other.references()[0].reference_id, {"seed": "new"})
                other.remove("c.flac")

        upgrading.upgrade("old", Weights.shipped(), on_progress=write_meanwhile)
        stale = recording(0, width=32)
        for use in (
            other.refresh,
            lambda: other.search(stale.vectors, 1),
            lambda: other.add(stale, name="stale"),
        ):
            with pytest.raises(CatalogError, match="upgraded to other weights"):
                use()
    found = {each.name: each.metadata.get("seed") for each in state()[1]}
    assert found == {FILES[0]: "new", FILES[1]: "1", "d.wav": None}


def test_with_the_same_weights_only_references_of_format_1_are_redone(vlafp):
    with Store.create("same", Weights.shipped()) as store:
        first = store.add(fingerprint(FILES[2]), path=FILES[2])
    with closing(sqlite3.connect("same/catalog.sqlite")) as connection:
        connection.executescript(
            "DROP TABLE details; DROP TABLE sketches; PRAGMA user_version = 1;"
            "ALTER TABLE removed DROP COLUMN reference_id"
        )
    assert "lack tags and sketches" in vlafp("info", "same").out
    with Catalog("same") as catalog, Store.create("fresh", Weights.shipped()):
        fileless = catalog.add(spot("a"), name="a", sample_rate=RATE)
        assert catalog.upgrade() == 1
        untouched, redone = catalog.references()
        assert catalog.match(FILES[2])[0].reference == "c.flac"
    assert (untouched, redone.reference_id, redone.metadata) == (fileless, first.reference_id, TAGS)
    vlafp("index", "fresh", FILES[2])
    with Store.open("same") as same, Store.open("fresh") as fresh:
        upgraded, indexed = same.fingerprints(redone.id), fresh.fingerprints(1)
    assert upgraded.sketch == indexed.sketch != b""
    np.testing.assert_array_equal(upgraded.vectors, indexed.vectors)
    assert "vlafp upgrade" not in vlafp("info", "same").out


def test_info_calls_only_an_earlier_release_s_weights_outdated(vlafp, monkeypatch):
    assert vlafp("info", "old", "--format", "json").rows[0]["upgrade"] is None
    monkeypatch.setattr(upgrading, "_RELEASED_WEIGHTS", (OLD.identity,))
    assert "newer weights exist" in vlafp("info", "old").out


def test_an_older_score_of_the_same_weights_is_replaced_without_the_audio(vlafp):
    shipped = Weights.shipped()
    replace(shipped, calibration=shipped.calibration | {"score_format": 2}).save("older.npz")
    with Catalog.create("scored", weights="older.npz") as catalog:
        catalog.index(shutil.copy(FILES[2], "gone.flac"))
    Path("gone.flac").unlink()
    assert vlafp("upgrade", "scored").err.splitlines() == [
        "scored: upgraded; no audio had to be fingerprinted again"
    ]
    assert "vlafp upgrade" not in vlafp("info", "scored").out
    with Catalog("scored") as catalog:
        assert catalog.match(FILES[2])[0].reference == "gone.flac"


def test_sparse_references_are_made_dense(vlafp):
    with Store.create("sparse", Weights.shipped()) as store:
        sparse = store.add(fingerprint(FILES[2]), path=FILES[2])
        assert store.is_sparse
    assert "sparse references" in vlafp("info", "sparse").out
    assert "1 reference upgraded" in vlafp("upgrade", "sparse").err
    with Store.open("sparse") as store:
        assert store.references()[0].segments >= 2 * sparse.segments - 2 and not store.is_sparse
    assert "up to date" in vlafp("upgrade", "sparse").err
