"""Annotation tables, with their faults reported as a dataset's."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from vlafp_jax import sheets
from vlafp_jax.errors import DatasetError, SheetError


@dataclass(frozen=True)
class Row:
    place: str  # file and row, for messages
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
    required = {column: [column] for column in columns}
    try:
        rows = sheets.read_rows(sheets.read_file(path), str(path), required, ragged=ragged)
    except SheetError as error:
        raise DatasetError(str(error)) from error
    return [Row(row.place, row.cells) for row in rows]
