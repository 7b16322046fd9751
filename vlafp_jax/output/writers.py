"""One writer a format. Each row is flushed as it is written, so a reader never waits."""

import csv
import json
import math
import unicodedata
from collections.abc import Sequence
from pathlib import PurePath
from typing import Any, ClassVar, TextIO

from vlafp_jax.output.text import clock_time, printable, spreadsheet_text

Row = dict[str, Any]


class Writer:
    def __init__(self, stream: TextIO, fields: Sequence[str]) -> None:
        self._stream, self._fields = stream, fields

    def write(self, row: Row) -> None:
        raise NotImplementedError

    def _line(self, text: str) -> None:
        self._stream.write(text + "\n")
        self._stream.flush()


class JsonWriter(Writer):
    def write(self, row: Row) -> None:
        self._line(json.dumps(row))


class CsvWriter(Writer):
    def __init__(self, stream: TextIO, fields: Sequence[str]) -> None:
        super().__init__(stream, fields)
        self._csv = csv.writer(stream, lineterminator="\n")
        self._cells(self._header())

    def write(self, row: Row) -> None:
        self._cells([row[field] for field in self._fields])

    def _header(self) -> Sequence[str]:
        return self._fields

    def _cells(self, cells: Sequence[object]) -> None:
        self._csv.writerow(spreadsheet_text(c) if isinstance(c, str) else c for c in cells)
        self._stream.flush()


class BafWriter(CsvWriter):
    """The results file of the BAF dataset's toolkit. It has a place for matches only."""

    COLUMNS: ClassVar = {
        "query": "query",
        "reference": "reference",
        "query_start": "query_start",
        "query_end": "query_end",
        "ref_start": "reference_start",
        "ref_end": "reference_end",
        "score": "score",
    }

    def write(self, row: Row) -> None:
        if row["reference"] is not None:
            # BAF's annotations name queries without their folder.
            query = row["query"] if "://" in row["query"] else PurePath(row["query"]).name
            self._cells([(row | {"query": query})[field] for field in self.COLUMNS.values()])

    def _header(self) -> Sequence[str]:
        return list(self.COLUMNS)


class PexWriter(CsvWriter):
    """The matches file of Pex's benchmark toolkit, with ids and ends as in its annotations."""

    def write(self, row: Row) -> None:
        if row["reference"] is not None:
            sides = ("reference", "query")
            ids = [PurePath(row[side]).stem for side in sides]
            spans = [
                (max(0, math.floor(row[f"{side}_start"])), math.ceil(row[f"{side}_end"]))
                for side in sides
            ]
            self._cells([*ids, *spans[0], *spans[1]])

    def _header(self) -> Sequence[str]:
        times = ("reference_begin", "reference_end", "query_begin", "query_end")
        return ("reference_id", "query_id", *times)


class AudacityWriter(Writer):
    """A label track, for File > Import > Labels."""

    def write(self, row: Row) -> None:
        if row["query_start"] is not None:
            label = row["reference"] or f"(not listening: {row['reason']})"
            self._line(f"{row['query_start']:.3f}\t{row['query_end']:.3f}\t{printable(label)}")


class TableWriter(Writer):
    """For people. Widths are fixed beforehand, because rows come as they are found."""

    _NUMBERS = "{:>10} {:>10}  {:>17}  {:>5}  {:>5}  {:>5}  {:>8}  {:7}  {:13}"

    def __init__(
        self, stream: TextIO, fields: Sequence[str], *, queries: Sequence[str], utc: bool = False
    ) -> None:
        super().__init__(stream, fields)
        self._width = min(60, max(display_width(printable(name)) for name in ("query", *queries)))
        self._utc = utc
        self._has_header = False

    def write(self, row: Row) -> None:
        if not self._has_header:
            self._has_header = True
            titles = ("start", "end", "in reference", "score", "tempo", "pitch", "coverage")
            self._cells("query", "UTC", (*titles, "verdict", "id"), "reference")
        utc = (row.get("utc_start") or "")[:19].replace("T", " ")
        if row["query_start"] is None:
            self._cells(row["query"], utc, ("-",) * 9, "no match")
            return
        times = (clock_time(row["query_start"]), clock_time(row["query_end"]))
        if row["reference"] is None:
            self._cells(row["query"], utc, (*times, *"-" * 7), f"(not listening: {row['reason']})")
            return
        span = f"{clock_time(row['reference_start'])}-{clock_time(row['reference_end'])}"
        pitch = f"{row['pitch']:+.1f}" if round(row["pitch"], 1) else "0.0"
        measures = (f"{row['score']:.2f}", f"{row['tempo']:.2f}", pitch, f"{row['coverage']:.0%}")
        words = (row["verdict"], row["reference_id"] or "-")
        self._cells(row["query"], utc, (*times, span, *measures, *words), row["reference"])

    def _cells(self, query: str, utc: str, numbers: Sequence[str], reference: str) -> None:
        when = f"  {utc:19}" if self._utc else ""
        query = pad(printable(query), self._width)
        self._line(f"{query}{when} {self._NUMBERS.format(*numbers)}  {printable(reference)}")


FORMATS: dict[str, type[Writer]] = {
    "table": TableWriter,
    "json": JsonWriter,
    "csv": CsvWriter,
    "audacity": AudacityWriter,
    "baf": BafWriter,
    "pex": PexWriter,
}


def make_writer(
    format: str, stream: TextIO, fields: Sequence[str], *, queries: Sequence[str], utc: bool = False
) -> Writer:
    if format == "table":
        return TableWriter(stream, fields, queries=queries, utc=utc)
    return FORMATS[format](stream, fields)


def write_table(stream: TextIO, fields: Sequence[str], rows: Sequence[Row]) -> None:
    """For rows that are all known beforehand: each column is as wide as it needs to be."""
    cells = [["-" if row[f] is None else printable(str(row[f])) for f in fields] for row in rows]
    lines = [list(fields), *cells]
    widths = [max(map(display_width, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        stream.write("  ".join(map(pad, line, widths)).rstrip() + "\n")


def display_width(text: str) -> int:
    wide = sum(unicodedata.east_asian_width(character) in "WF" for character in text)
    return len(text) + wide - sum(map(bool, map(unicodedata.combining, text)))


def pad(text: str, width: int) -> str:
    return text + " " * (width - display_width(text))
