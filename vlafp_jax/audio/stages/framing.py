"""Telling formats by their bytes, and where one ends and another begins.

A station may greet in MP4 and go on in ADTS. FFmpeg keeps to the format that it found on opening,
and passes over all else in silence. So a format's own frames, pages or boxes are followed here,
and where they break off, another format is looked for.
"""

import re
from collections.abc import Callable, Iterable, Iterator

from vlafp_jax.audio.stages.splices import PACKET_BYTES

UNNAMED = ""  # a container that FFmpeg can tell, and whose end is not looked for

_SIGNATURES = {
    "wav": rb"(?:RIFF|RF64|BW64)....WAVE",
    "mp4": rb"\0\0\0.ftyp",
    "ogg": rb"OggS\0[\0-\7]",
    "flac": rb"fLaC[\0\x80]\0\0\x22",
    UNNAMED: rb"\x1aE\xdf\xa3.{1,8}B\x86|FLV\x01.\0\0\0\x09|FORM....AIF|caff\0\x01\0\0|\.snd\0\0\0"
    rb"|RIFF....AVI |riff\.\x91|0&\xb2u\x8ef",
}
_SIGNATURE = {kind: re.compile(pattern, re.DOTALL) for kind, pattern in _SIGNATURES.items()}
_SYNC_WORDS = rb"\xff[\xf0\xf1\xf8\xf9]|\xff[\xe2-\xe7\xf2-\xf7\xfa-\xff][\x10-\xeb]|G.{187}G"
_CANDIDATE = re.compile(b"|".join([*_SIGNATURES.values(), _SYNC_WORDS]), re.DOTALL)
_PROGRAMME_STREAM = b"\0\0\1\xba"  # Its packets are long enough to hold a run of frames.
_ID3 = re.compile(rb"ID3[\2-\4]\0.[\0-\x7f]{4}", re.DOTALL)
_CHUNK = re.compile(rb"[ -~]{4}...[\0-\3]", re.DOTALL)  # a name, and a length under 64 MiB
_PACKETS = re.compile(rb"(?:G.{187})*", re.DOTALL)
_BOXES = re.compile(rb"[fs]typ|moo[fv]|mdat|mfra|free|skip|wide|s[is][di]x|prft|emsg|uuid|meta")

_SEARCH_BYTES = 4096  # more than any frame
_LONGEST_HEADER_BYTES = 282  # of an Ogg page
# Chance makes no such run, and an MPEG-TS packet has no room for one.
_RUN_FRAMES, _RUN_BYTES = 4, 600

_KILOBITS = {  # of MPEG audio, by whether it is MPEG-1, and by layer
    (True, 1): (32, 64, 96, 128, 160, 192, 224, 256, 288, 320, 352, 384, 416, 448),
    (True, 2): (32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384),
    (True, 3): (32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320),
    (False, 1): (32, 48, 56, 64, 80, 96, 112, 128, 144, 160, 176, 192, 224, 256),
    (False, 2): (8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160),
    (False, 3): (8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160),
}


class Incoming:
    """Bytes that can be read only once, with a look ahead. It waits for no more than it must."""

    def __init__(self, chunks: Iterable[bytes]) -> None:
        self._chunks, self.held = iter(chunks), bytearray()

    def peek(self, size: int, at: int = 0) -> bytes:
        while len(self.held) < at + size and (chunk := next(self._chunks, None)) is not None:
            self.held += chunk
        return bytes(self.held[at : at + size])

    def take(self, size: int = 1 << 62) -> Iterator[bytes]:
        while size > 0 and self.peek(1):
            piece = bytes(self.held[:size])
            del self.held[:size]
            size -= len(piece)
            yield piece

    def skip(self, size: int) -> None:
        for _ in self.take(size):
            pass

    def skip_id3(self) -> None:
        while size := id3_bytes(self.peek(10)):
            self.skip(size)


def id3_bytes(head: bytes) -> int:
    """The length of the ID3v2 tag that `head` starts with, or 0."""
    if not _ID3.match(head):
        return 0
    size = sum(byte << shift for byte, shift in zip(head[6:10], (21, 14, 7, 0), strict=True))
    return 10 + size + (10 if head[5] & 0x10 else 0)


def is_wav_trailer(head: bytes) -> bool:
    """Whether these 8 bytes, after the samples that a WAV declares, are notes and not sound."""
    return bool(_CHUNK.match(head)) or head.startswith((b"ID3", b"TAG", b"APETAGEX"))


def has_signature(head: bytes) -> bool:
    return any(pattern.match(head) for pattern in (_ID3, *_SIGNATURE.values()))


def is_transport_stream(head: bytes) -> bool:
    """Whether packets follow each other, from wherever the first whole one starts."""
    return any(
        head[start::size][:4] == b"GGGG"
        for size in (PACKET_BYTES, PACKET_BYTES + 4)
        for start in range(size)
    )


def first_format(data: bytes) -> str | None:
    """The first format that starts anywhere in `data`."""
    found = _find(Incoming([data]), len(data))
    return found and found[1]


def split_at_formats(data: Incoming) -> Iterator[tuple[str, Iterator[bytes]]]:
    """Each format by FFmpeg's name, with its bytes. Tags between and after them are left out."""
    data.skip_id3()
    while data.peek(1):
        found = None if data.peek(4) == _PROGRAMME_STREAM else _find(data)
        start, kind = found or (0, UNNAMED)
        if kind == UNNAMED:
            part = data.take()
        else:
            data.skip(start)
            part = _WALKS[kind](data) if kind in _WALKS else _framed(data, kind)
        yield kind, part
        for _ in part:
            pass


def _framed(data: Incoming, kind: str) -> Iterator[bytes]:
    """Damage is passed on, since its size tells how much sound was lost."""
    size_at = _SIZES[kind]
    while data.peek(1):
        end = size_at(data, 0)
        while end and end + _LONGEST_HEADER_BYTES <= len(data.held):
            if not (size := size_at(data, end)):
                break
            end += size
        if end:
            yield from data.take(end)
        elif size := id3_bytes(data.peek(10)):
            data.skip(size)
        elif (found := _find(data)) and found[1] != kind:
            data.skip(found[0])
            return
        else:
            yield from data.take(max(1, found[0]) if found else _SEARCH_BYTES - 2 * PACKET_BYTES)


def _mp4(data: Incoming) -> Iterator[bytes]:
    while size := _mp4_box(data, 0):
        yield from data.take(size)
        if data.peek(4, 4) == b"ftyp":
            return
    data.skip_id3()
    if not _find(data):  # a box that is unknown, or that has no end
        yield from data.take()


def _flac(data: Incoming) -> Iterator[bytes]:
    """Its frames do not tell their size, so all is searched: as it comes, since silence is tiny."""
    yield from data.take(4)
    while data.peek(32):
        within = min(len(data.held), _SEARCH_BYTES)
        if found := _find(data, within, unlike=b"\xff\xf8"):  # FLAC's own frames start so.
            yield from data.take(found[0])
            return
        yield from data.take(within - 16 if within > 16 else within)


def _wav(data: Incoming) -> Iterator[bytes]:
    """The declared length may be a guess. It holds if notes or another format follow."""
    yield from data.take(12)
    name, size, long_size = b"", 0, None
    while name != b"data" and len(head := data.peek(8)) == 8:
        name, size = head[:4], int.from_bytes(head[4:], "little")
        if name == b"ds64":
            long_size = int.from_bytes(data.peek(8, 16), "little")
        if name == b"data" and long_size is not None:
            size = long_size
        yield from data.take(8 + size + (0 if name == b"data" else size % 2))
    pad = size % 2 if data.peek(1) == b"\0" else 0
    if not is_wav_trailer(data.peek(8, pad)) and not (size and _find(data)):
        yield from data.take()
    data.skip(pad)
    while data.peek(1) and not _format_at(data, 0):
        if size := id3_bytes(head := data.peek(10)):
            data.skip(size)
        elif _CHUNK.match(head):
            data.skip(8 + int.from_bytes(head[4:8], "little"))
            data.skip(data.peek(1) == b"\0")
        else:
            found = _find(data)
            data.skip(found[0] if found else _SEARCH_BYTES)


def _find(
    data: Incoming, within: int = _SEARCH_BYTES, unlike: bytes | None = None
) -> tuple[int, str] | None:
    at = 0
    while data.peek(2, at) == unlike or (kind := _format_at(data, at)) is None:
        if not at:
            window = data.peek(within)
        if not (candidate := _CANDIDATE.search(window, at + 1)):
            return None
        at = candidate.start()
    return at, kind


def _format_at(data: Incoming, at: int) -> str | None:
    head = data.peek(16, at)
    for kind, signature in _SIGNATURE.items():
        if signature.match(head):
            return kind
    if head[:1] == b"G" and data.peek(4 * PACKET_BYTES + 1, at)[::PACKET_BYTES] == b"GGGGG":
        return "mpegts"
    return next((kind for kind in ("mp3", "aac") if _starts_run(data, at, _SIZES[kind])), None)


def _starts_run(data: Incoming, start: int, size_at: Callable[[Incoming, int], int]) -> bool:
    at, frames = start, 0
    while frames < _RUN_FRAMES or at - start < _RUN_BYTES:
        is_alike = int.from_bytes(data.peek(2, at)) | 1 == int.from_bytes(data.peek(2, start)) | 1
        if not (is_alike and (size := size_at(data, at))):
            return not start and frames > 1 and at == len(data.held)  # all there is
        at, frames = at + size, frames + 1
    return True


def _mpeg_frame(data: Incoming, at: int) -> int:
    word = int.from_bytes(data.peek(4, at))
    version, layer = word >> 19 & 3, 4 - (word >> 17 & 3)
    bit_rate, rate, padding = word >> 12 & 15, word >> 10 & 3, word >> 9 & 1
    if word >> 21 != 0x7FF or version == 1 or layer == 4 or bit_rate in (0, 15) or rate == 3:
        return 0
    bits = 1000 * _KILOBITS[version == 3, layer][bit_rate - 1]
    hertz = (44_100, 48_000, 32_000)[rate] >> (2, 0, 1, 0)[version]
    if layer == 1:
        return 4 * (12 * bits // hertz + padding)
    return (72 if layer == 3 and version != 3 else 144) * bits // hertz + padding


def _adts_frame(data: Incoming, at: int) -> int:
    word = int.from_bytes(data.peek(6, at))
    size = word >> 5 & 0x1FFF
    return size if word >> 32 & 0xFFF6 == 0xFFF0 and word >> 26 & 15 < 13 and size > 7 else 0


def _ogg_page(data: Incoming, at: int) -> int:
    head = data.peek(27, at)
    if len(head) < 27 or not head.startswith(b"OggS\0"):
        return 0
    return 27 + head[26] + sum(data.peek(head[26], at + 27))


def _transport_packets(data: Incoming, at: int) -> int:
    data.peek(PACKET_BYTES, at)
    packets = _PACKETS.match(data.held, at)
    return packets.end() - at if packets else 0


def _mp4_box(data: Incoming, at: int) -> int:
    head = data.peek(8, at)
    size = int.from_bytes(head[:4]) if _BOXES.fullmatch(head[4:]) else 0
    return int.from_bytes(data.peek(8, at + 8)) if size == 1 else size


def has_index_last(data: Incoming) -> bool:
    """Whether an MP4's samples come before the box that says where each of them is."""
    at = 0
    while data.peek(4, at + 4) not in (b"moov", b"mdat") and 0 < _mp4_box(data, at) < 1 << 20:
        at += _mp4_box(data, at)
    return data.peek(4, at + 4) == b"mdat"


_SIZES = {
    "mp3": _mpeg_frame,
    "aac": _adts_frame,
    "ogg": _ogg_page,
    "mpegts": _transport_packets,
}
_WALKS = {"wav": _wav, "mp4": _mp4, "flac": _flac}
