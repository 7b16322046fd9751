"""The cells of a CSV file, whatever separates them."""

import csv
import io
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice

from vlafp_jax.errors import SheetError
from vlafp_jax.sheets.rows import Line

DELIMITERS = ",;\t|"
HEADER_WITHIN = 50  # rows


def split(text: str, name: str, find_header: Callable[[list[Line]], int | None]) -> Iterator[Line]:
    """Cut at the delimiter that gives the widest header, or else the widest row."""
    # Fixed-width exports pad with NUL, and DOS ends a file with Ctrl-Z.
    lines = io.StringIO(text.replace("\0", "").replace("\ufeff", "").rstrip("\x1a"), newline=None)
    first = [*islice(lines, HEADER_WITHIN)]
    readings = []
    for delimiter in DELIMITERS:
        # Line by line, since a title may hold a stray quote.
        cut = (next(_reader([line[:8192]], delimiter), []) for line in first)
        head = [Line(number, cells) for number, cells in enumerate(cut, 1)]
        start = find_header(head)
        judged = head if start is None else [head[start]]
        width = max((sum(map(bool, line.cells)) for line in judged), default=0)
        readings.append((start is not None, width, start, delimiter, head))
    *_, start, delimiter, head = max(readings, key=lambda reading: reading[:2])
    yield from head[:start]
    if start is None:
        return
    # The extra line is swallowed if a quote is left open.
    number = start
    cells: list[str] = []
    try:
        for record in _reader(chain(first[start:], lines, ["\n"]), delimiter):
            if cells:
                yield Line(number, cells)
            number, cells = number + 1, record
    except csv.Error:
        number, cells = number + 1, ["unread"]
    if cells:
        raise SheetError(f"{name}, row {number}: a quote is never closed; close it")


def _reader(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
