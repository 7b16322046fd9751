"""Finding a table's header, and the rows under it."""

import logging
import math
import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import chain, islice
from pathlib import Path

from vlafp_jax.errors import SheetError
from vlafp_jax.sheets import delimited, workbook
from vlafp_jax.sheets.rows import Line, Row, Sheet, Table, field_name
from vlafp_jax.sheets.text import decode

_log = logging.getLogger(__name__)

# What a limit on rows allows for each, on average.
CELLS_PER_ROW, BYTES_PER_ROW = 40, 400
# What keeps a cell from being run as a formula, in our own files too.
_FORMULA_GUARD = re.compile(r"""(^|;)'(?=[\s"]*[=+\-@\uff1d\uff0b\uff0d\uff20])""")

# For each column that a table must have, the names that it may go by, best first.
Required = Mapping[str, Sequence[str]]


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
    encoding: str | None = None,
) -> list[Row]:
    """The rows of `read_sheet`, with a warning for each worksheet that is left out.

    `expected` has no effect, and is there for released callers.
    """
    sheet = read_sheet(data, name, required, ragged=ragged, encoding=encoding)
    for title, why in sheet.unread.items():
        _log.warning("%s: the worksheet %r was not read: %s", name, title, why)
    return [row for table in sheet.tables for row in table.rows]


def read_sheet(
    data: bytes,
    name: str,
    required: Required,
    *,
    ragged: bool = False,
    encoding: str | None = None,
    most_rows: int | None = None,
    remedy: str = "add one",
) -> Sheet:
    """The tables of a CSV file or a workbook whose header has every required column.

    `ragged` lets the last column spill over into further cells. `remedy` is for a missing header.
    """
    find_header = partial(_find_header, required=required)
    parts: Sequence[tuple[str | None, Iterable[Line] | None]]
    if data.startswith(workbook.SIGNATURES):
        parts = workbook.read_workbook(data, name, most_rows and most_rows * CELLS_PER_ROW)
        encoding = None
    elif most_rows and len(data) > most_rows * BYTES_PER_ROW:
        raise SheetError(f"{name}: is over {most_rows * BYTES_PER_ROW / 1e6:g} MB; split it")
    else:
        text, encoding = decode(data, name, encoding)
        parts = [(None, delimited.split(text, name, find_header))]
    reader, sheet = _Reader(required, ragged, encoding, most_rows), Sheet([], {}, encoding)
    widest: list[str] = []
    for title, given in parts:
        lines = iter(given or ())
        head = [*islice(lines, delimited.HEADER_WITHIN)]
        if (start := find_header(head)) is not None:
            place = f"{name}, sheet {title!r}" if len(parts) > 1 else name
            sheet.tables.append(
                reader.table(place, title, head[:start], chain(head[start:], lines))
            )
        elif given is None:
            sheet.unread[title or name] = "it is hidden"
        elif head:
            # The first row that is wider than a title.
            rows = ([*filter(None, line.cells)] for line in head)
            filled = max(rows, key=lambda cells: min(len(cells), 3))
            sheet.unread[title or name] = _lacking(required, filled)
            widest = max(widest, filled, key=len)
    if not sheet.tables:
        raise SheetError(f"{name}: {_lacking(required, widest)}; {remedy}")
    return sheet


def _lacking(required: Required, cells: Sequence[str]) -> str:
    seen = ", ".join(repr(cell[:40]) for cell in cells[:12])
    return f"no header with the columns {', '.join(required)}" + (f" (it has {seen})" * bool(seen))


def _find_header(lines: Sequence[Line], required: Required) -> int | None:
    """The first row that fits, unless the next fits better: `Title: March` may stand above."""

    def fit(cells: list[str]) -> int:
        names = set(_names(cells))
        found = [len(names.intersection(choices)) for choices in required.values()]
        return len(names - {""}) if all(found) else 0

    fits = [fit(line.cells) for line in lines]
    first = next((index for index, width in enumerate(fits) if width), None)
    if first is not None and fits[first] <= 2 < max(fits):
        return next(index for index, width in enumerate(fits) if width > 2)
    return first


def _names(cells: Sequence[str]) -> list[str]:
    names = [field_name(plain_cell(cell)) for cell in cells]
    while names and not names[-1]:
        names.pop()
    return names


def plain_cell(cell: str) -> str:
    return _FORMULA_GUARD.sub(r"\1", cell.strip()) if "'" in cell else cell.strip()


class _Reader:
    """Makes the tables of one file, which share its limits."""

    def __init__(
        self, required: Required, ragged: bool, encoding: str | None, most_rows: int | None
    ) -> None:
        self._required, self._ragged, self._encoding = required, ragged, encoding
        self._most_rows = most_rows or math.inf
        self._rows = self._cells = 0

    def table(
        self, place: str, title: str | None, above: list[Line], lines: Iterator[Line]
    ) -> Table:
        first = next(lines)
        header = _names(first.cells)
        repeated = [name for name, count in Counter(header).items() if name and count > 1]
        for names in self._required.values():
            if (chosen := next(name for name in names if name in header)) in repeated:
                raise SheetError(f"{place}: two columns named {chosen}; delete or rename one")
        rows = []
        unnamed: set[int] = set()
        for line in lines:
            cells = [*map(plain_cell, line.cells)]
            if line.unsaved or (any(cells) and not _is_decoration(cells, header)):
                rows.append(self._row(f"{place}, row {line.number}", line, cells, header))
                pairs = enumerate(zip(header, cells, strict=False), 1)
                unnamed.update(number for number, (name, cell) in pairs if cell and not name)
        written = zip(header, map(plain_cell, first.cells), strict=False)
        headers = {name: " ".join(text.split()) for name, text in written if name}
        titles = [" ".join(" ".join(line.cells).split()) for line in above]
        titles = [*filter(None, titles)]
        return Table(place, title, first.number, headers, rows, repeated, sorted(unnamed), titles)

    def _row(self, place: str, line: Line, cells: list[str], header: list[str]) -> Row:
        self._rows, self._cells = self._rows + 1, self._cells + len(header)
        if max(self._rows, self._cells / CELLS_PER_ROW) > self._most_rows:
            raise SheetError(
                f"{place}: is past the limit of {self._most_rows:,} rows, or "
                f"{self._most_rows * CELLS_PER_ROW:,} cells; split the file"
            )
        if not self._ragged and any(cells[len(header) :]):
            raise SheetError(
                f"{place}: more cells than the header's {len(header)}; name every column, and "
                "quote cells that hold the separator"
            )
        named: dict[str, str] = {}
        for column, cell in zip(header, cells + [""] * len(header), strict=False):
            if column:
                named[column] = named.get(column) or cell
        merged = tuple(header[at] for at in line.merged if at < len(header))
        row = Row(place, line.number, named, merged, self._encoding)
        if line.unsaved and not row.is_total:
            raise row.error(
                f"the formula in {line.unsaved} has no saved value; open the file in a "
                "spreadsheet program, and save it again"
            )
        return row


def _is_decoration(cells: Sequence[str], header: list[str]) -> bool:
    """A code fence, or the header once more."""
    is_header = field_name(cells[0]) == header[0] and _names(cells) == header
    return is_header or cells[0].startswith("```")
