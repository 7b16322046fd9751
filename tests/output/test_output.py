"""The text formats."""

import csv
import io
import json
import os
from dataclasses import replace
from datetime import UTC, datetime

import pytest

from vlafp_jax import Airing, ConfigError, Gap
from vlafp_jax.output.files import write_file
from vlafp_jax.output.rows import MONITOR_FIELDS, event_row
from vlafp_jax.output.text import clock_time
from vlafp_jax.output.writers import FORMATS, make_writer

NOON = datetime(2026, 3, 2, 12, tzinfo=UTC)
AIRING = Airing("day/q.wav", "ad.wav", 61.25, 70.0, 0.5, 9.6, 0.98765, 1.04, 0.91, utc_start=NOON)
ALTERED = replace(
    AIRING,
    verdict="altered",
    pitch=-1.0201,
    reference_id="rabc",
    missing=((0.0, 2.5001),),
    different=((7.5, 10.0),),
    metadata={"advertiser": "Acme"},
)
GAP = Gap("day/q.wav", 80.0, 95.5, NOON, NOON, "the stream stalled")


def written(format, *events):
    stream = io.StringIO()
    writer = make_writer(format, stream, MONITOR_FIELDS, queries=["day/q.wav"], utc=True)
    for event in events:
        writer.write(event_row(event))
    return stream.getvalue()


def test_json_and_csv_hold_the_same_records():
    objects = [json.loads(line) for line in written("json", AIRING, GAP).splitlines()]
    assert [(row["event"], row["score"]) for row in objects] == [("airing", 0.988), ("gap", None)]
    assert objects[0]["utc_start"] == "2026-03-02T12:00:00.000Z"
    as_text = [
        {key: "" if row[key] is None else str(row[key]) for key in MONITOR_FIELDS}
        for row in objects
    ]
    assert list(csv.DictReader(io.StringIO(written("csv", AIRING, GAP)))) == as_text


def test_new_fields_follow_the_released_ones():
    header = (
        "query,reference,query_start,query_end,reference_start,reference_end,score,tempo,coverage,"
        "event,utc_start,utc_end,reason,verdict,pitch,reference_id"
    )
    assert written("csv") == header + "\n"
    airing, gap = map(json.loads, written("json", ALTERED, GAP).splitlines())
    json_only = "missing", "different", "metadata", "prominence"
    assert list(airing) == list(gap) == [*header.split(","), *json_only]
    assert list(airing.values())[13:] == [
        *("altered", -1.02, "rabc"),
        *([[0, 2.5]], [[7.5, 10]], {"advertiser": "Acme"}, None),
    ]
    assert list(gap.values())[13:] == [None] * 7


def test_pex_results_round_outwards_and_name_files_by_their_stems():
    assert written("pex", replace(AIRING, reference="053/053963.mp3"), GAP).splitlines() == [
        "reference_id,query_id,reference_begin,reference_end,query_begin,query_end",
        "053963,q,0,10,61,70",
    ]


def test_audacity_labels():
    assert written("audacity", AIRING, GAP).splitlines() == [
        "61.250\t70.000\tad.wav",
        "80.000\t95.500\t(not listening: the stream stalled)",
    ]


def test_baf_results():
    assert written("baf", AIRING, GAP).splitlines() == [
        "query,reference,query_start,query_end,ref_start,ref_end,score",
        "q.wav,ad.wav,61.25,70.0,0.5,9.6,0.988",
    ]


def test_the_table_lines_up():
    header, airing, gap = written("table", ALTERED, GAP).splitlines()
    assert (
        " ".join(airing.split()[3:])
        == "1:01.2 1:10.0 0:00.5-0:09.6 0.99 1.04 -1.0 91% altered rabc ad.wav"
    )
    assert header.rindex("reference") == airing.index("ad.wav") == gap.index("(not listening")


@pytest.mark.parametrize("name", ["=1+1", "+1", "-1.wav", "@SUM(A1)", " =1+1", "a;=1+1", "\t=1+1"])
@pytest.mark.parametrize("format", ["csv", "baf", "pex"])
def test_names_are_never_formulas(format, name):
    text = written(format, replace(AIRING, query=name, reference=name))
    for delimiter in ",;":
        _, cells = csv.reader(io.StringIO(text), delimiter=delimiter)
        assert not [cell for cell in cells if cell.lstrip().startswith(tuple("=+-@"))]


@pytest.mark.parametrize("format", FORMATS)
def test_names_cannot_command_a_terminal_or_add_a_line(format):
    name = "a\x1b[2J\n\r\x9b\u202e" + os.fsdecode(b"\xff")
    text = written(format, replace(AIRING, query=name, reference=name))
    assert text.replace("\n", "").replace("\t", "").isprintable()
    assert text.count("\n") == written(format, AIRING).count("\n")


@pytest.mark.parametrize(
    ("seconds", "text"), [(0, "0:00.0"), (59.96, "1:00.0"), (90061.5, "25:01:01.5")]
)
def test_clock_time(seconds, text):
    assert clock_time(seconds) == text


def test_a_file_that_cannot_be_written_is_named(tmp_path):
    with pytest.raises(ConfigError, match=r"r\.html: cannot be written"):
        write_file(tmp_path / "missing" / "r.html", b"")
