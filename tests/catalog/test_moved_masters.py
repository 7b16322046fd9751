"""Indexing files again after they were moved."""

import shutil
from pathlib import Path

import pytest

from tests.media import write
from tests.studio import RATE, enter_studio, spot
from vlafp_jax import Catalog


@pytest.fixture
def catalog(tmp_path_factory, tmp_path, monkeypatch):
    enter_studio(tmp_path_factory, tmp_path, monkeypatch)
    with Catalog.create("own") as catalog:
        catalog.index("spots", metadata={"advertiser": "Acme"})
        yield catalog


def described(catalog):
    return {each.name: (each.reference_id, each.metadata) for each in catalog.references()}


def test_moved_and_renamed_files_keep_their_ids_and_fields(catalog):
    before = described(catalog)
    Path("spots").rename("archive")
    Path("archive/c.wav").rename("archive/d.wav")
    catalog.index("archive")
    before["d.wav"] = before.pop("c.wav")
    assert described(catalog) == before
    assert all(Path(each.path).exists() for each in catalog.references())
    assert catalog.verify() == []


def test_a_copy_and_other_audio_of_the_same_name_are_new(catalog):
    Path("spots/b.wav").unlink()
    write("more/b.wav", spot("x"), RATE)
    shutil.copy("spots/a.wav", "more")
    assert [each.metadata for each in catalog.index("more")] == [{}, {}]
    assert len(catalog.references()) == 5


def test_identical_files_that_move_together_keep_their_own_ids(catalog):
    for client in "acme", "best":
        write(f"old/{client}/spot.wav", spot("x"), RATE)
    catalog.index("old")
    before = described(catalog)
    Path("old").rename("new")
    catalog.index(["new/best", "new/acme"])
    assert described(catalog) == before
