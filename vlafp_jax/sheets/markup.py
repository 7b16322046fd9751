"""The cells of xlsx and ods files that python-calamine gives as empty, although they are not."""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from typing import NamedTuple
from xml.etree import ElementTree

_SUSPECT = re.compile(rb"""[<:]f[\s>/]|t=["']e["']""")


class Fault(NamedTuple):
    row: int  # from 0
    column: int
    address: str
    error: str  # such as #N/A; empty for a formula that has no saved value


class Unseen(NamedTuple):
    faults: list[Fault]
    merged: list[tuple[tuple[int, int], tuple[int, int]]]  # of ods: first and last row and column


def find_unseen(data: bytes, most_bytes: int) -> dict[str, Unseen]:
    """By worksheet. Raises `MemoryError` for an archive that unpacks to over `most_bytes`."""
    if not data.startswith(b"PK"):
        return {}
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > most_bytes:
            raise MemoryError
        if "content.xml" in archive.namelist():
            return _of_ods(archive.read("content.xml"))
        if "xl/workbook.xml" not in archive.namelist():
            return {}
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        parts = {link.get("Id"): posixpath.join("/xl", link.get("Target", "")) for link in links}
        found = {}
        for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind("*/{*}sheet"):
            link = next(value for key, value in sheet.items() if key.endswith("}id"))
            if link in parts:
                xml = archive.read(posixpath.normpath(parts[link])[1:])
                faults = [*_faults(xml)] if _SUSPECT.search(xml) else []
                found[sheet.get("name", "")] = Unseen(faults, [])
        return found


def _of_ods(xml: bytes) -> dict[str, Unseen]:
    found: dict[str, Unseen] = {}
    unseen, row = Unseen([], []), 0
    for _, element in ElementTree.iterparse(io.BytesIO(xml)):
        if element.tag.endswith("}table"):
            found[_attributes(element).get("name", "")], unseen, row = unseen, Unseen([], []), 0
        elif element.tag.endswith("}table-row"):
            column = 0
            for child in element:
                cell = _attributes(child)
                # A formula that gives empty text is saved with no value too, but with a paragraph.
                if "formula" in cell and "value-type" not in cell and not len(child):
                    unseen.faults.append(Fault(row, column, f"column {column + 1}", ""))
                if (height := int(cell.get("number-rows-spanned", 1))) > 1:
                    unseen.merged.append(((row, column), (row + height - 1, column)))
                column += int(cell.get("number-columns-repeated", 1))
            row += int(_attributes(element).get("number-rows-repeated", 1))
            element.clear()
    return found


def _attributes(element: ElementTree.Element) -> dict[str, str]:
    return {name.rpartition("}")[2]: value for name, value in element.items()}


def _faults(xml: bytes) -> Iterator[Fault]:
    number = 0
    for _, row in ElementTree.iterparse(io.BytesIO(xml)):
        space, _, tag = row.tag.rpartition("}")
        if tag != "row":
            continue
        number, column = int(row.get("r", number + 1)), -1
        for cell in row:
            address, kind = cell.get("r", ""), cell.get("t")
            column = _column(address) if address else column + 1
            value = cell.findtext(f"{space}}}v")
            is_saved = value or (value == "" and kind == "str") or kind == "inlineStr"
            if kind == "e" and value:
                yield Fault(number - 1, column, address, value)
            elif not is_saved and cell.find(f"{space}}}f") is not None:
                yield Fault(number - 1, column, address or f"column {column + 1}", "")
        row.clear()


def _column(address: str) -> int:
    letters = reversed(address.rstrip("0123456789").upper())
    return sum((ord(letter) - 64) * 26**place for place, letter in enumerate(letters)) - 1
