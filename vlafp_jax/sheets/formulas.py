"""The cells of an xlsx file that python-calamine gives as empty, although they are not."""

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


def find_faults(data: bytes, most_bytes: int) -> dict[str, list[Fault]]:
    """By worksheet. Raises `MemoryError` for an archive that unpacks to over `most_bytes`."""
    if not data.startswith(b"PK"):
        return {}
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > most_bytes:
            raise MemoryError
        if "xl/workbook.xml" not in archive.namelist():
            return {}
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        parts = {link.get("Id"): posixpath.join("/xl", link.get("Target", "")) for link in links}
        found = {}
        for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind("*/{*}sheet"):
            link = next(value for key, value in sheet.items() if key.endswith("}id"))
            if link in parts:
                xml = archive.read(posixpath.normpath(parts[link])[1:])
                found[sheet.get("name", "")] = [*_faults(xml)] if _SUSPECT.search(xml) else []
        return found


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
