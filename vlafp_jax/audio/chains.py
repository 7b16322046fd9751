"""Ogg files joined end to end, as recordings of Icecast streams are.

FFmpeg stops at a link whose rate, channels or codec differ, so each link is opened by itself.
"""

import io
import itertools
import os
import re
from collections.abc import Iterator

import av

from vlafp_jax.audio.container import LENIENT_TAGS, LocalFile, select_track
from vlafp_jax.audio.packets import Loss, decode_packets
from vlafp_jax.errors import AudioError

_FIRST_PAGE = re.compile(b"OggS\0\x02")
_CHUNK_BYTES = 1 << 20
_HEADER_BYTES = 512  # First pages closer than this open tracks of the same link.


def find_links(file: LocalFile) -> list[range]:
    """The bytes of each link."""
    size = os.fstat(file.descriptor).st_size
    starts = [0]
    for offset in range(0, size, _CHUNK_BYTES):
        chunk = _read(file, offset, _CHUNK_BYTES + len(_FIRST_PAGE.pattern))
        for page in _FIRST_PAGE.finditer(chunk):
            if offset + page.start() > starts[-1] + _HEADER_BYTES:
                starts.append(offset + page.start())
    return [range(start, end) for start, end in itertools.pairwise([*starts, size])]


def decode_links(file: LocalFile, links: list[range]) -> Iterator[av.AudioFrame | Loss]:
    for link in links:
        try:
            with av.open(_Link(file, link), "r", format="ogg", **LENIENT_TAGS) as part:
                yield from decode_packets(part, select_track(part, file.name))
        except (av.FFmpegError, AudioError):
            yield Loss(0.0)  # One broken link need not cost the later ones.


class _Link(io.RawIOBase):
    def __init__(self, file: LocalFile, link: range) -> None:
        self._file, self._rest = file, link

    def readable(self) -> bool:
        return True

    def read(self, size: int = -1) -> bytes:
        data = _read(self._file, self._rest.start, min(size, len(self._rest)))
        self._rest = self._rest[len(data) :]
        return data


def _read(file: LocalFile, offset: int, size: int) -> bytes:
    os.lseek(file.descriptor, offset, os.SEEK_SET)
    return os.read(file.descriptor, size)
