"""Metadata from tags, flags, sheets and Python."""

import io
import sys
from pathlib import Path

import pytest

from tests.catalog.test_details import TAGS, write_tagged
from tests.cli.test_cli import JSON, vlafp  # noqa: F401
from tests.studio import spot
from vlafp_jax import Catalog
from vlafp_jax.cli import main


@pytest.fixture
def run(vlafp):  # noqa: F811
    return vlafp


def listed(run):
    return {row["name"]: row["metadata"] for row in run("list", "catalog", *JSON).rows}


def test_index_reads_tags_and_sets_fields_on_unchanged_files_too(run):
    write_tagged("d.flac", spot("d"), "flac", "flac", TAGS)
    Path("m.csv").write_text("Spots\n\nFile;Ad ID\nD;X=1\nc.wav;\n")
    run("index", "catalog", "clip.wav")
    flags = ("--set", "Advertiser=Acme", "--metadata", "m.csv")
    assert run("index", "catalog", "d.flac", "clip.wav", *flags).status == 0
    assert listed(run) == {
        "a.wav": {},
        "b.wav": {},
        "c.wav": {},
        "clip.wav": {"advertiser": "Acme"},
        "d.flac": TAGS | {"advertiser": "Acme", "ad_id": "X=1"},
    }
    assert "clip.wav  (advertiser: Acme)" in run("list", "catalog").out
    assert run("metadata", "catalog", "clip.wav", "--set", "advertiser=").status == 0
    assert listed(run)["clip.wav"] == {}


def test_records_carry_the_id_and_the_metadata(run):
    run("metadata", "catalog", "b.wav", "--set", "advertiser=Acme")
    listing = run("list", "catalog", *JSON).rows[1]
    for command in ("match", "monitor"):
        (row,) = run(command, "catalog", "clip.wav", *JSON).rows
        assert row["reference_id"] == listing["reference_id"]
        assert row["metadata"] == {"advertiser": "Acme"}


def test_a_listing_can_be_edited_and_read_back(run):
    run("metadata", "catalog", "a.wav", "b.wav", "--set", "note==1+1", "--set", "title=Old")
    saved = run("list", "catalog", "--format", "csv").out
    assert saved.startswith("name,duration,segments,added,path,reference_id,note,title\n")
    assert ",'=1+1," in saved
    Path("m.csv").write_text(saved.replace("Old", "New", 1))
    assert run("metadata", "catalog", "--from", "m.csv").status == 0
    assert [*listed(run).values()] == [
        {"note": "=1+1", "title": "New"},
        {"note": "=1+1", "title": "Old"},
        {},
    ]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("z.wav,Acme", "row 3: unknown reference"),
        ("Total Wine.wav,Acme", "row 3: unknown reference"),
        ("a,Globex", "row 3: an earlier row"),
    ],
)
def test_a_bad_row_changes_nothing(run, row, message):
    Path("m.csv").write_text(f"name,advertiser\na.wav,Acme\n{row}\n")
    result = run("metadata", "catalog", "--from", "m.csv")
    assert (result.status, message in result.err) == (1, True)
    assert not any(listed(run).values())


@pytest.mark.parametrize("console", ["ascii", "cp1252"])
def test_a_listing_that_is_read_back_changes_nothing(run, monkeypatch, console):
    fields = {"script": "one\ntwo\t\u2028.", "title": "春 é", "note": "'=1;-2", "=sum": "\uff0b1"}
    with Catalog("catalog") as catalog:
        catalog.set_metadata("a.wav", fields | {"reference": "b.wav", "file": r"C:\x41"})
    before, saved = listed(run), io.TextIOWrapper(io.BytesIO(), console)
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", saved)
        main(["list", "catalog", "--format", "csv"])
    Path("m.csv").write_bytes(saved.buffer.getvalue())
    assert "春 é".encode() in saved.buffer.getvalue()
    assert run("metadata", "catalog", "--from", "m.csv").status == 0
    assert listed(run) == before


@pytest.mark.parametrize(
    ("saved", "fields"),
    [
        ("name,spot_id\na.wav,ACM-001\nTotal,1\n", {"spot_id": "ACM-001"}),
        ("reference_id,name,advertiser\n,a.wav,Acme\n", {"advertiser": "Acme"}),
    ],
)
def test_the_column_with_known_names_is_the_key(run, saved, fields):
    Path("m.csv").write_text(saved)
    assert run("metadata", "catalog", "--from", "m.csv").status == 0
    assert listed(run)["a.wav"] == fields


def test_the_encoding_can_be_given_and_a_garbled_name_points_there(run):
    Path("m.csv").write_bytes("name,title\na.wav,Ж\n".encode("koi8_r"))
    run("metadata", "catalog", "--from", "m.csv", "--encoding", "koi8_r")
    assert listed(run)["a.wav"] == {"title": "Ж"}
    assert (
        "is not in utf-8" in run("metadata", "catalog", "--from", "m.csv", "--encoding=utf-8").err
    )
    assert "not an encoding" in run("metadata", "catalog", "--from", "m.csv", "--encoding=x").err
    Path("m.csv").write_bytes("name,title\nЖ.wav,a\n".encode("koi8_r"))
    assert "give --encoding" in run("metadata", "catalog", "--from", "m.csv").err


def test_fields_need_names(run):
    assert run("metadata", "catalog", "--set", "a=b").status == 2


def test_from_python(run):
    with Catalog("catalog") as catalog:
        (indexed,) = catalog.index("other.wav", metadata={"a": "1"})
        added = catalog.add("other.wav", name="other", metadata={"b": "2"})
        assert (indexed.metadata, added.metadata) == ({"a": "1"}, {"a": "1", "b": "2"})
        assert catalog.set_metadata(indexed.reference_id, {"a": None}).metadata == {"b": "2"}
