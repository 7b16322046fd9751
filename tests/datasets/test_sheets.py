"""Annotation CSVs as spreadsheets save them."""

import pytest

from vlafp_jax.datasets.baf import Annotation, read_annotations
from vlafp_jax.errors import DatasetError

HEADER = "query,reference,query_start,query_end,x_tag\n"
PLAIN = HEADER + "q1,réf,1.5,4.25,unanimity\nq2,r2,0,60,single\n"


@pytest.mark.parametrize(
    "saved",
    [
        PLAIN.encode("utf-8-sig"),
        PLAIN.encode("utf-16"),
        PLAIN.encode("cp1252"),
        PLAIN.replace("\n", "\r\n").encode(),
        PLAIN.replace("\n", "\r").encode(),
        PLAIN.replace("\n", "\n,,,,\n\n").encode(),
        PLAIN.replace("\n", ",,\n").encode(),
        PLAIN.replace(",", "\t").encode(),
        PLAIN.replace(",", ";").replace(".", ",").encode(),
        ("sep=;\nMy annotations\n" + PLAIN.replace(",", ";")).encode(),
        PLAIN.replace("query_start", " Query Start ").replace("single", "Single").encode(),
    ],
)
def test_every_saved_form_reads_the_same(tmp_path, saved):
    (tmp_path / "a.csv").write_bytes(saved)
    assert read_annotations(tmp_path / "a.csv") == [
        Annotation("q1", "réf", 1.5, 4.25, "unanimity"),
        Annotation("q2", "r2", 0.0, 60.0, "single"),
    ]


@pytest.mark.parametrize(
    ("saved", "cause"),
    [
        (b"", "no header"),
        (PLAIN.replace("query_end", "stop").encode(), "no header with the columns"),
        (bytes(range(256)), "not a table"),
        (PLAIN.replace(".", ",").encode(), "row 2: more cells"),
        (PLAIN.replace("60", "1:00").encode(), "row 3: query_end is '1:00'"),
        (PLAIN.replace("60", "nan").encode(), "row 3: query_end is 'nan'"),
        (PLAIN.replace("4.25", "1").encode(), "row 2: query_end is before"),
        (PLAIN.replace("q2", "").encode(), "row 3: query is empty"),
        (PLAIN.replace("single", "maybe").encode(), "row 3: x_tag is 'maybe'"),
    ],
)
def test_what_cannot_be_read_safely_is_refused_with_the_cause(tmp_path, saved, cause):
    (tmp_path / "a.csv").write_bytes(saved)
    with pytest.raises(DatasetError, match=cause):
        read_annotations(tmp_path / "a.csv")
