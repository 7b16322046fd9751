"""The cells of an xlsx workbook, as the text that a CSV file would hold."""

import io
import warnings
import zipfile
from contextlib import closing
from datetime import datetime, time, timedelta
from typing import Any

from vlafp_jax.errors import SheetError

MAX_UNPACKED_BYTES = 100 << 20
_MOST_ROWS = 1 << 20  # as in Excel
_MOST_COLUMNS = 256

Lines = list[tuple[int, list[str]]]  # each row's number, and its cells


def read_workbook(data: bytes, name: str) -> dict[str, Lines]:
    """Each visible worksheet, by its title. Formulas give the values that were saved."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise SheetError(
                    f"{name}: unpacks to over {MAX_UNPACKED_BYTES >> 20} MiB; split it, or save "
                    "it as CSV"
                )
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles that it drops
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            with closing(book):
                visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
                return {sheet.title: _lines(sheet) for sheet in visible}
    except SheetError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise SheetError(
            f"{name}: is not an xlsx workbook, or is damaged; save it again as xlsx or CSV"
        ) from error


def _lines(sheet: Any) -> Lines:
    sheet.reset_dimensions()  # some programs declare too few rows
    rows = zip(range(1, _MOST_ROWS + 1), sheet.iter_rows(), strict=False)
    return [(number, [*map(_text, cells[:_MOST_COLUMNS])]) for number, cells in rows if cells]


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime):
        value = (value + timedelta(seconds=0.5)).replace(microsecond=0)
        is_date = value.time() == time() and "h" not in cell.number_format.lower()
        return str(value.date() if is_date else value)
    if isinstance(value, time):
        value = datetime.combine(datetime.min, value) - datetime.min
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return "" if value is None else str(value)
