"""Finding a table's header, and the rows under it."""

import csv
import io
import os
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from vlafp_jax.errors import SheetError
from vlafp_jax.sheets.charsets import decode
from vlafp_jax.sheets.workbook import Lines, read_workbook

DELIMITERS = ",;\t|"
_HEADER_WITHIN = 50  # rows
_OLD_EXCEL = bytes.fromhex("d0cf11e0")
_TOTAL = re.compile(r"(grand |sub-?)?(totals?|sum)\b", re.IGNORECASE)
# What keeps a cell from being run as a formula, in our own files too.
_FORMULA_GUARD = re.compile(r"""(^|;)'(?=[\s"]*[=+\-@])""")

# For each column that a table must have, the names that it may go by, best first.
Required = Mapping[str, Sequence[str]]


@dataclass(frozen=True)
class Row:
    place: str  # file and row, for messages
    number: int
    cells: dict[str, str]  # by `field_name`; every named column, in order

    def text(self, column: str) -> str:
        if not self.cells[column]:
            raise self.error(f"{column} is empty; fill it in or delete the row")
        return self.cells[column]

    def column(self, names: Iterable[str]) -> str | None:
        """The first of `names` that the table has."""
        return next((name for name in names if name in self.cells), None)

    def get(self, names: Iterable[str]) -> str:
        return self.cells.get(self.column(names) or "", "")

    @property
    def is_total(self) -> bool:
        """Whether it looks like a sum of the rows above. A spot may be called Total too."""
        return bool(_TOTAL.match(next(filter(None, self.cells.values()), "")))

    def error(self, problem: str) -> SheetError:
        return SheetError(f"{self.place}: {problem}")


def field_name(text: str) -> str:
    """One spelling for ` Air Date`, `air-date` and `AIR_DATE`."""
    return "_".join(re.findall(r"[^\s_\-#:*]+", unicodedata.normalize("NFKC", text).casefold()))


def read_file(path: str | os.PathLike[str]) -> bytes:
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise SheetError(f"{path}: {error.strerror}; check the path") from error


def read_rows(
    data: bytes,
    name: str,
    required: Required,
    *,
    expected: Iterable[str] = (),
    ragged: bool = False,
) -> list[Row]:
    """The rows of a CSV or xlsx file, under the header that has every required column.

    `expected` are names that it may hold, by which an old encoding is recognised. `ragged` lets
    the last column spill over into further cells.
    """
    if data.startswith(_OLD_EXCEL):
        raise SheetError(f"{name}: is an old or encrypted Excel file; save it as xlsx or CSV")
    if data.startswith(b"PK\x03\x04"):
        sheets = read_workbook(data, name)
        tables = {
            f"{name}, sheet {title!r}" if len(sheets) > 1 else name: lines
            for title, lines in sheets.items()
        }
    else:
        tables = {name: _split(decode(data, name, expected), name, required)}
    headers = {place: _find_header(lines, required) for place, lines in tables.items()}
    found = {place: start for place, start in headers.items() if start is not None}
    if not found:
        raise SheetError(f"{name}: no header with the columns {', '.join(required)}; add one")
    return [
        row
        for place, start in found.items()
        for row in _rows(place, tables[place][start:], required, ragged)
    ]


def _split(text: str, name: str, required: Required) -> Lines:
    """Cut at the delimiter that gives the widest header."""
    lines = io.StringIO(text, newline=None).readlines()
    widths = {}
    for delimiter in DELIMITERS:
        # Line by line, since a title may hold a stray quote.
        head = [(0, next(_reader([line[:8192]], delimiter), [])) for line in lines[:_HEADER_WITHIN]]
        if (start := _find_header(head, required)) is not None:
            widths[start, delimiter] = len(_names(head[start][1]))
    if not widths:
        return []
    start, delimiter = max(widths, key=widths.__getitem__)
    records: Lines = []
    try:
        # The extra line is swallowed if a quote is left open.
        records.extend(enumerate(_reader([*lines[start:], "\n"], delimiter), start + 1))
    except csv.Error:
        records.append((start + len(records) + 1, ["unread"]))
    if records[-1][1]:
        raise SheetError(f"{name}, row {records[-1][0]}: a quote is never closed; close it")
    return records


def _reader(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _find_header(lines: Lines, required: Required) -> int | None:
    """The first row that fits, unless the next fits better: `Title: March` may stand above."""

    def fit(cells: list[str]) -> int:
        names = set(_names(cells))
        found = [len(names.intersection(choices)) for choices in required.values()]
        return len(names - {""}) if all(found) else 0

    fits = [fit(cells) for _, cells in islice(lines, _HEADER_WITHIN)]
    first = next((index for index, width in enumerate(fits) if width), None)
    if first is not None and fits[first] <= 2 < max(fits):
        return next(index for index, width in enumerate(fits) if width > 2)
    return first


def _names(cells: Sequence[str]) -> list[str]:
    names = [*map(field_name, cells)]
    while names and not names[-1]:
        names.pop()
    return names


def _rows(table: str, lines: Lines, required: Required, ragged: bool) -> Iterator[Row]:
    header = _names(lines[0][1])
    for names in required.values():
        if header.count(chosen := next(name for name in names if name in header)) > 1:
            raise SheetError(f"{table}: two columns named {chosen}; delete or rename one")
    for number, record in lines[1:]:
        cells = [_FORMULA_GUARD.sub(r"\1", cell.strip()) for cell in record]
        if not any(cells) or cells[0].startswith("```") or _repeats(cells, header):
            continue
        place = f"{table}, row {number}"
        if not ragged and any(cells[len(header) :]):
            raise SheetError(
                f"{place}: more cells than the header's {len(header)}; name every column, and "
                "quote cells that hold the separator"
            )
        named: dict[str, str] = {}
        for column, cell in zip(header, cells + [""] * len(header), strict=False):
            if column:
                named[column] = named.get(column) or cell
        yield Row(place, number, named)


def _repeats(cells: Sequence[str], header: list[str]) -> bool:
    return field_name(cells[0]) == header[0] and _names(cells) == header
