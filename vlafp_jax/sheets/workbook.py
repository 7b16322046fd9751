"""The cells of an xlsx, xls, xlsb or ods workbook, as the text that a CSV file would hold.

A few kilobytes can describe gigabytes of cells, and the reader aborts when memory runs out. So it
works in a process of its own, with a limit.
"""

import io
import json
import subprocess
import sys
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from typing import Any, NamedTuple

from vlafp_jax.errors import SheetError
from vlafp_jax.sheets import markup
from vlafp_jax.sheets.rows import Line

SIGNATURES = (b"PK\x03\x04", bytes.fromhex("d0cf11e0"))
MAX_UNPACKED_BYTES = 200 << 20
_MOST_CELLS = 10_000_000
_MEMORY_PER_CELL, _LEAST_MEMORY = 200, 200 << 20
_PROGRAM = f"import sys; sys.path[:] = sys.argv[2:]; import {__name__} as it; it._answer()"
_TOO_LARGE = "is too large to read; split it, delete stray cells far from the table, or save as CSV"
_DAMAGED = "is an old or encrypted workbook, or is damaged; save it again as xlsx or CSV"


class Worksheet(NamedTuple):
    title: str
    lines: list[Line] | None  # None if it is hidden


def read_workbook(data: bytes, name: str, most_cells: int | None = None) -> list[Worksheet]:
    """Formulas give the values that were saved, and a merged cell is repeated in each row."""
    command = [sys.executable, "-c", _PROGRAM, str(most_cells or _MOST_CELLS), *sys.path]
    done = subprocess.run(command, input=data, capture_output=True, check=False)
    answer = _TOO_LARGE if done.returncode else json.loads(done.stdout)
    if isinstance(answer, str):
        raise SheetError(f"{name}: {answer}")
    return [Worksheet(title, lines and [Line(*each) for each in lines]) for title, lines in answer]


def _answer() -> None:
    """The worksheets, or what is wrong, as JSON."""
    most_cells, data = int(sys.argv[1]), sys.stdin.buffer.read()
    with suppress(ImportError, OSError, ValueError):  # Not every system has the limit.
        import resource

        most = _LEAST_MEMORY + _MEMORY_PER_CELL * most_cells
        resource.setrlimit(resource.RLIMIT_DATA, (most, most))
    try:
        answer = json.dumps(_read(data, most_cells))
    except ImportError as error:
        answer = json.dumps(f"cannot be read ({error}); install vlafp-jax again")
    except BaseException as error:  # The reader's panics are no `Exception`.
        is_large = isinstance(error, MemoryError) or "limit exceeded" in str(error)
        answer = json.dumps(_TOO_LARGE if is_large else _DAMAGED)
    sys.stdout.write(answer if len(answer) < 20 * most_cells else json.dumps(_TOO_LARGE))


def _read(data: bytes, most_cells: int) -> list[Worksheet]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    unseen = markup.find_unseen(data, MAX_UNPACKED_BYTES)
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    worksheets = []
    for each in book.sheets_metadata:
        if each.visible != SheetVisibleEnum.Visible:
            worksheets.append(Worksheet(each.name, None))
        elif each.typ == SheetTypeEnum.WorkSheet:
            sheet = book.get_sheet_by_name(each.name)
            if (most_cells := most_cells - sheet.height * sheet.width) < 0:
                raise MemoryError
            lines = _lines(sheet, unseen.get(each.name) or markup.Unseen([], []))
            worksheets.append(Worksheet(each.name, lines))
    return worksheets


def _lines(sheet: Any, unseen: markup.Unseen) -> list[Line]:
    top, left = sheet.start or (0, 0)
    values = sheet.to_python()
    # Midnight cannot be told from a bare date, except by the other cells of its column.
    timed = {at for row in values for at, value in enumerate(row) if isinstance(value, datetime)}
    lines = {}
    for index, row in enumerate(values, top):
        cells = [_text(value, at in timed) for at, value in enumerate(row)]
        if any(cells):
            lines[index] = Line(index + 1, [""] * left + cells)
    for index, column, address, error in unseen.faults:
        line = lines.setdefault(index, Line(index + 1, []))
        if error:
            _put(line, column, error)
        elif not line.unsaved:
            lines[index] = line._replace(unsaved=address)
    for (first, column), (last, _) in sheet.merged_cell_ranges or unseen.merged:
        if first in lines and column < len(lines[first].cells):
            # A row with nothing of its own is only the lower half of a tall one.
            below = range(first + 1, min(last + 1, top + len(values)))
            for index in filter(lines.__contains__, below):
                _put(line := lines[index], column, lines[first].cells[column])
                lines[index] = line._replace(merged=[*line.merged, column])
    return [lines[index] for index in sorted(lines)]


def _put(line: Line, column: int, text: str) -> None:
    line.cells.extend([""] * (column + 1 - len(line.cells)))
    line.cells[column] = text


def _text(value: object, has_time: bool) -> str:
    if isinstance(value, datetime):
        return str((value + timedelta(seconds=0.5)).replace(microsecond=0))
    if isinstance(value, date):
        return f"{value} 00:00:00" if has_time else str(value)
    if isinstance(value, time):
        value = datetime.combine(datetime.min, value) - datetime.min
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return f"{value:.15g}" if isinstance(value, float) else str(value)
