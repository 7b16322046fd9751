"""Finding where streams were joined end to end: Ogg links, and adverts spliced into MPEG-TS.

FFmpeg keeps to the tracks that it found on opening, so each part has to be opened by itself.
"""

import itertools
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

PACKET_BYTES = 188  # of MPEG-TS

_OGG_PAGE = re.compile(b"OggS\0(.)", re.DOTALL)
_FIRST_PAGE = 2
_UNIT_START = re.compile(b"\x47(?=[\x40-\x7f].[\x10-\x1f\x30-\x3f])", re.DOTALL)
_PROGRAMME_LIST, _PROGRAMME_MAP = 0, 2
# Pictures, tags and cues, which may come and go without harm.
_NOT_SOUND = frozenset((0x01, 0x02, 0x05, 0x0B, 0x0C, 0x0D, 0x10, 0x15, 0x1B, 0x24, 0x33, 0x86))


class Splice(NamedTuple):
    preface: bytes  # what the new part needs of the old one


def split_at_splices(chunks: Iterable[bytes], kind: str | None) -> Iterator[Iterator[bytes]]:
    """The bytes of each part of a stream in FFmpeg's format `kind`."""
    number = 0

    def numbered() -> Iterator[tuple[int, bytes]]:
        nonlocal number
        for item in _mark_splices(chunks, kind):
            number += isinstance(item, Splice)
            yield number, item.preface if isinstance(item, Splice) else item

    for _, part in itertools.groupby(numbered(), lambda pair: pair[0]):
        yield (data for _, data in part if data)


def has_splices(chunks: Iterable[bytes], kind: str) -> bool:
    return kind in _FINDERS and any(isinstance(x, Splice) for x in _mark_splices(chunks, kind))


def _mark_splices(chunks: Iterable[bytes], kind: str | None) -> Iterator[bytes | Splice]:
    if kind not in _FINDERS:
        yield from chunks
        return
    finder, data = _FINDERS[kind](), b""
    for chunk in chunks:
        data += chunk
        given, whole = 0, max(0, len(data) - finder.lookahead + 1)
        for at, splice in finder.find(data, whole):
            yield data[given:at]
            yield splice
            given = at
        yield data[given:whole]
        data = data[whole:]
    yield data


class _OggLinks:
    lookahead = 6

    def __init__(self) -> None:
        self._opening = True  # Each track of a link has a first page, and they come together.

    def find(self, data: bytes, end: int) -> Iterator[tuple[int, Splice]]:
        for page in _OGG_PAGE.finditer(data):
            is_first = page[1][0] == _FIRST_PAGE
            if is_first and not self._opening:
                yield page.start(), Splice(b"")
            self._opening = is_first


class _ProgrammeChanges:
    """Reads the tables of MPEG-TS (ISO 13818-1, 2.4.4) wherever they lie, so damage is no bar."""

    lookahead = PACKET_BYTES

    def __init__(self) -> None:
        self._maps: dict[int, int] = {}  # programme number -> packet id of its map
        self._sounds: dict[int, list[tuple[int, int]]] = {}  # programme -> (codec, packet id)
        self._tables: dict[int, bytes] = {}  # programme, or 0 for the list -> its latest packet

    def find(self, data: bytes, end: int) -> Iterator[tuple[int, Splice]]:
        for found in _UNIT_START.finditer(data):
            if (at := found.start()) >= end:
                return
            packet = data[at : at + PACKET_BYTES]
            packet_id = _id_at(packet, 1)
            if packet_id and packet_id not in self._maps.values():
                continue
            if any(packet[4:] == known[4:] for known in self._tables.values()):
                continue
            section = _section(packet)
            if section and not packet_id and section[0] == _PROGRAMME_LIST:
                self._read_list(packet, section)
            elif section and section[0] == _PROGRAMME_MAP and self._changes(packet, section):
                yield at, Splice(b"".join(self._tables.values()))

    def _read_list(self, packet: bytes, section: bytes) -> None:
        entries = range(8, len(section) - 3, 4)
        maps = {int.from_bytes(section[at : at + 2]): _id_at(section, at + 2) for at in entries}
        maps.pop(0, None)  # the network's table
        if self._maps.keys() - maps.keys():  # A programme in another's place is a change.
            self._sounds = {number: self._sounds.get(number, []) for number in maps}
        self._maps = maps
        self._tables = {0: packet} | {n: self._tables[n] for n in maps if n in self._tables}

    def _changes(self, packet: bytes, section: bytes) -> bool:
        programme = int.from_bytes(section[3:5])
        if self._maps.get(programme) != _id_at(packet, 1):
            return False
        sounds, at = [], 12 + _length_at(section, 10)
        while at + 5 <= len(section):
            if section[at] not in _NOT_SOUND:
                sounds.append((section[at], _id_at(section, at + 1)))
            at += 5 + _length_at(section, at + 3)
        before = self._sounds.get(programme, sounds)
        self._sounds[programme], self._tables[programme] = sounds, packet
        return sounds != before


def _section(packet: bytes) -> bytes | None:
    """The table that starts in this packet, as far as it fits, unless it is damaged."""
    payload = packet[5 + packet[4] :] if packet[3] & 0x20 else packet[4:]
    section = payload[1 + payload[0] :] if payload else b""
    if len(section) < 12 or section[1] & 0xC0 != 0x80 or not section[5] & 1:
        return None
    size = 3 + _length_at(section, 1)
    if size > len(section):
        return section
    return section[: size - 4] if size >= 12 and not _checksum(section[:size]) else None


def _checksum(data: bytes) -> int:
    crc = 0xFFFFFFFF
    for byte in data:
        crc ^= byte << 24
        for _ in range(8):
            crc = (crc << 1) ^ 0x104C11DB7 if crc >> 31 else crc << 1
    return crc


def _id_at(data: bytes, at: int) -> int:
    return int.from_bytes(data[at : at + 2]) & 0x1FFF


def _length_at(data: bytes, at: int) -> int:
    return int.from_bytes(data[at : at + 2]) & 0xFFF


_FINDERS: dict[str, type[_OggLinks | _ProgrammeChanges]] = {
    "ogg": _OggLinks,
    "mpegts": _ProgrammeChanges,
}
