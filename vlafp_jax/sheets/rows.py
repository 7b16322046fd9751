"""What is read from a spreadsheet: tables, and their rows."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from vlafp_jax.errors import SheetError

_TOTAL = re.compile(
    r"(?:grand |sub[- ]?)?(?:totals?|sum)\b:?(?: (?:spots|plays|bookings|cost))?"
    r"(?:(?: for| -)? (?P<of>.+?))?:?",
    re.IGNORECASE,
)
# An amount, or the date of a day's total.
_AMOUNT = re.compile(r"\d+[-/]\d+[-/]\d+|\W*([A-Z]{3} ?)?(\d[\d.,'\s]*(%|[^\w\s]|\s[^\d\s]+)?)?")


class Line(NamedTuple):
    """A row before its header is known."""

    number: int
    cells: list[str]
    merged: Sequence[int] = ()  # the columns that repeat a merged cell above
    unsaved: str = ""  # the address of a formula that has no saved value


@dataclass(frozen=True, slots=True)
class Row:
    place: str  # file and row, for messages
    number: int
    cells: dict[str, str]  # by `field_name`; every named column, in order
    merged: tuple[str, ...] = ()  # the columns that repeat a merged cell above
    encoding: str | None = None  # of a text file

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
        """Whether it is the bare word and amounts. An advertiser may be called Total Wine."""
        return self.total_of == ""

    @property
    def total_of(self) -> str | None:
        """What follows the word in a row like `Total Radio One,,12`; None for any other row."""
        label, *others = [cell for cell in self.cells.values() if cell] or [""]
        found = _TOTAL.fullmatch(label)
        return (found["of"] or "") if found and all(map(_AMOUNT.fullmatch, others)) else None

    def encoding_hint(self, text: str) -> str:
        """For a message on a name that fits nothing, if the encoding may be why."""
        if self.encoding is None or text.isascii():
            return ""
        return f"; the file was read as {self.encoding}: if that garbled it, give --encoding"

    def error(self, problem: str) -> SheetError:
        return SheetError(f"{self.place}: {problem}")


class Table(NamedTuple):
    """A text file, or one worksheet."""

    place: str  # for messages
    title: str | None  # of a worksheet
    header_row: int
    headers: dict[str, str]  # as written, by `field_name`
    rows: list[Row]
    repeated: list[str]  # headers that stand twice: each row keeps the first cell that is filled
    unnamed: list[int]  # columns, from 1, that have cells and no header
    above: list[str]  # the titles over the header


class Sheet(NamedTuple):
    """A file."""

    tables: list[Table]
    unread: dict[str, str]  # why, for each worksheet that has cells and was not read
    encoding: str | None  # of a text file


def field_name(text: str) -> str:
    """One spelling for ` Air Date`, `air-date` and `AIR_DATE`."""
    return "_".join(re.findall(r"[^\s_\-#:*]+", unicodedata.normalize("NFKC", text).casefold()))
