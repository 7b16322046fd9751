"""Opening a local file, a pipe or a program's own file object."""

import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import PurePath
from typing import IO, NamedTuple

from vlafp_jax.audio.address import STANDARD_INPUT, is_address, redact
from vlafp_jax.audio.stages.framing import has_signature, id3_bytes, is_wav_trailer
from vlafp_jax.audio.stages.selection import RawFormat
from vlafp_jax.errors import AudioError

# Telephone formats have no header, so the suffix has to tell FFmpeg's format and the sample rate.
HEADERLESS: dict[str, tuple[str, int | None]] = {
    ".gsm": ("gsm", None),
    ".g722": ("g722", None),
    ".g729": ("g729", None),
    **dict.fromkeys((".al", ".alaw", ".g711a"), ("alaw", 8000)),
    **dict.fromkeys((".ul", ".ulaw", ".mulaw", ".g711u"), ("mulaw", 8000)),
    ".sln": ("s16le", 8000),
    **{
        f".sln{rate // 1000}": ("s16le", rate)
        for rate in (12000, 16000, 24000, 32000, 44100, 48000)
    },
}

_CHUNK_BYTES = 1 << 18
_MOST_WAV_CHUNKS = 64


class FileObject(NamedTuple):
    """Encoded audio that a program hands over. It is left open."""

    file: IO[bytes]
    name: str
    start: int | None = 0  # None if it can be read only once


Readable = str | os.PathLike[str] | FileObject


@dataclass(frozen=True)
class LocalFile:
    """To its readers, it begins after any ID3 tag, which most of FFmpeg's demuxers cannot skip."""

    name: str
    file: IO[bytes]
    seekable: bool
    kind: str | None = None  # FFmpeg's name for the format, where the content cannot tell
    options: dict[str, str] = field(default_factory=dict)  # FFmpeg's
    start: int = 0
    size: int = 0  # from `start`, if it is seekable
    tag: range = range(0)  # the bytes of the ID3 tags, counted from `start`
    descriptor: int | None = None  # that FFmpeg may share

    def rewound(self) -> "_Nameless":
        self.file.seek(self.start)
        return _Nameless(self.file, self.start)

    def chunks(self) -> Iterator[bytes]:
        """The bytes from the start, each as soon as it is there."""
        if self.seekable:
            self.file.seek(self.start)
        read = getattr(self.file, "read1", self.file.read)
        while chunk := read(_CHUNK_BYTES):
            yield chunk

    def read_at(self, position: int, size: int) -> bytes:
        before = self.file.tell()
        self.file.seek(self.start + position)
        data = self.file.read(size)
        self.file.seek(before)
        return data

    def has_unread_bytes(self) -> bool:
        """Whether FFmpeg, which shares our position in the file, stopped before its end."""
        return self.file.tell() < self.start + self.size

    def not_audio(self) -> AudioError:
        return not_audio(self.name, is_pipe=not self.seekable)


def not_audio(name: str, *, is_pipe: bool) -> AudioError:
    remedy = "pipe in WAV, MP3, Ogg or MPEG-TS" if is_pipe else "give an audio or video file"
    return AudioError(
        f"{name}: not audio, or damaged beyond reading; {remedy}, or describe bare samples to "
        "`match` or `monitor` with --raw, as in s16le:44100:2"
    )


class _Nameless:
    """A file for FFmpeg, which would otherwise let the name sway it."""

    def __init__(self, file: IO[bytes], start: int) -> None:
        self._file, self._start, self.read = file, start, file.read

    def tell(self) -> int:
        return self._file.tell() - self._start

    def seek(self, offset: int, whence: int) -> int:
        try:
            self._file.seek(offset + (self._start if whence == os.SEEK_SET else 0), whence)
        except (OSError, ValueError):  # A damaged header may point anywhere.
            return -1
        return self.tell()


@contextmanager
def open_file(source: Readable, raw: RawFormat | None = None) -> Iterator[LocalFile]:
    if isinstance(source, FileObject):
        if source.start is None:
            yield LocalFile(source.name, source.file, False)
        else:
            yield _described(LocalFile(source.name, source.file, True, start=source.start), raw)
        return
    name = os.fspath(source)
    if is_address(name):
        raise AudioError(f"{redact(name)}: only `monitor` reads addresses; download the file first")
    try:
        is_input = source == STANDARD_INPUT
        file = open(0 if is_input else name, "rb", buffering=0, closefd=not is_input)  # noqa: SIM115
    except (FileNotFoundError, ValueError) as error:
        raise AudioError(f"{name}: no such file; check the path") from error
    except IsADirectoryError as error:
        raise AudioError(f"{name}: is a folder; give an audio file") from error
    except OSError as error:
        raise AudioError(f"{name}: {error.strerror}; check the path and its rights") from error
    with file:
        if file.isatty():
            raise AudioError(f"{name}: is a terminal; pipe audio in, or give a file")
        regular = stat.S_ISREG(os.fstat(file.fileno()).st_mode)
        opened = LocalFile(name, file, regular, descriptor=file.fileno())
        yield _described(opened, raw) if regular else opened


def wav_chunks(file: LocalFile) -> Iterator[tuple[bytes, range]]:
    """The name of each chunk, and where its content lies. Nothing, unless the file is a WAV."""
    if file.read_at(8, 4) != b"WAVE":
        return
    position, long_size = 12, None
    for _ in range(_MOST_WAV_CHUNKS):
        if len(head := file.read_at(position, 24)) < 8:
            return
        name, size = head[:4], int.from_bytes(head[4:8], "little")
        if name == b"ds64":
            long_size = min(int.from_bytes(head[16:], "little"), file.size)
        elif name == b"data" and long_size is not None:
            size = long_size
        yield name, range(position + 8, position := position + 8 + size)
        position += size % 2 and file.read_at(position, 1) == b"\0"  # Some writers do not pad.


def _described(file: LocalFile, raw: RawFormat | None) -> LocalFile:
    file.file.seek(0, os.SEEK_END)
    if (size := file.file.tell() - file.start) <= 0:
        raise AudioError(f"{file.name}: the file is empty; copy or record it again")
    tagged = 0
    while length := id3_bytes(file.read_at(tagged, 10)):
        tagged += length
    if not has_signature(file.read_at(0, 16)):
        kind, rate = HEADERLESS.get(PurePath(file.name).suffix.lower(), (None, None))
        options = raw.options if raw else {"sample_rate": str(rate)} if rate else {}
        file = replace(file, kind=raw.encoding if raw else kind, options=options)
    file = replace(file, start=file.start + tagged, size=size - tagged, tag=range(-tagged, 0))
    return replace(file, options={"ignore_length": "1"}) if _wav_outruns_header(file) else file


def _wav_outruns_header(file: LocalFile) -> bool:
    """Whether samples, not notes, follow the declared end, as when a recorder crashed."""
    samples = next((span for name, span in wav_chunks(file) if name == b"data"), None)
    if samples is None or len(after := file.read_at(samples.stop, 9)) < 9:
        return False
    return not (is_wav_trailer(after) or (len(samples) % 2 and is_wav_trailer(after[1:])))
