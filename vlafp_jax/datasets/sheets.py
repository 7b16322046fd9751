"""Read annotation CSVs as spreadsheets save them, or refuse with the cause."""

import codecs
import csv
import io
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from vlafp_jax.errors import DatasetError

DELIMITERS = ",;\t|"
# UTF-32's marks come first, as one of them begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@dataclass(frozen=True)
class Row:
    place: str  # file and line, for messages
    cells: dict[str, str]

    def text(self, column: str) -> str:
        if not self.cells[column]:
            raise DatasetError(f"{self.place}: {column} is empty; fill it in or delete the row")
        return self.cells[column]

    def seconds(self, column: str) -> float:
        """A time, written with a decimal point or a decimal comma."""
        text = self.text(column)
        try:
            value = float(text.replace(",", "."))
        except ValueError:
            value = math.nan
        if not 0 <= value < math.inf:
            raise DatasetError(f"{self.place}: {column} is {text!r}; write seconds, such as 12.5")
        return value


def read_rows(path: Path, columns: Sequence[str], *, ragged: bool = False) -> list[Row]:
    """The rows under the first line that names all of `columns`, in any case and order.

    `ragged` lets the last column spill over into further cells.
    """
    lines = io.StringIO(_decode(path), newline=None).readlines()
    start, delimiter, header = _find_header(path, lines, columns)
    reader = csv.reader(lines[start + 1 :], delimiter=delimiter, skipinitialspace=True)
    rows = []
    try:
        for record in reader:
            cells = [cell.strip() for cell in record]
            if not any(cells) or _names(cells) == header:
                continue
            place = f"{path}, line {start + 1 + reader.line_num}"
            if not ragged and any(cells[len(header) :]):
                raise DatasetError(
                    f"{place}: more cells than the header's {len(header)}; "
                    f"quote cells that hold {delimiter!r}"
                )
            cells += [""] * len(header)
            rows.append(Row(place, {name: cells[header.index(name)] for name in columns}))
    except csv.Error as error:
        raise DatasetError(f"{path}: not valid CSV ({error}); save it as CSV again") from error
    return rows


def _decode(path: Path) -> str:
    try:
        data = path.read_bytes()
    except OSError as error:
        raise DatasetError(f"{path}: {error.strerror}; see docs/datasets.md") from error
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise DatasetError(f"{path}: not UTF-8 text; save it as 'CSV UTF-8'")
    return text.rstrip("\x1a")


def _names(cells: Sequence[str]) -> list[str]:
    names = ["_".join(cell.strip().lstrip("#\ufeff").lower().split()) for cell in cells]
    while names and not names[-1]:
        names.pop()
    return names


def _find_header(
    path: Path, lines: Sequence[str], columns: Sequence[str]
) -> tuple[int, str, list[str]]:
    for number, line in enumerate(lines[:50]):
        for delimiter in DELIMITERS:
            header = _names(
                next(csv.reader([line[:4096]], delimiter=delimiter, skipinitialspace=True))
            )
            if set(columns) <= set(header):
                if twice := [name for name in columns if header.count(name) > 1]:
                    raise DatasetError(f"{path}: two columns named {twice[0]}; delete one")
                return number, delimiter, header
    raise DatasetError(f"{path}: no header with the columns {', '.join(columns)}; add one")
