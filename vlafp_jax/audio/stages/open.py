"""Opening a local file or a pipe."""

import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import PurePath
from typing import BinaryIO

from vlafp_jax.audio.address import STANDARD_INPUT, is_address, redact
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
SIGNATURES = (b"RIFF", b"ID3", b"fLaC", b"OggS", b"RF64", b"BW64", b"caff", b".snd", b"FORM")

_CHUNK_BYTES = 1 << 18


@dataclass(frozen=True)
class LocalFile:
    name: str
    file: BinaryIO  # unbuffered
    seekable: bool
    kind: str | None  # FFmpeg's name for the format, where the content cannot tell
    options: dict[str, str]  # FFmpeg's

    def rewound(self) -> "_Nameless":
        self.file.seek(0)
        return _Nameless(self.file)

    def chunks(self) -> Iterator[bytes]:
        """The bytes from the start, each as soon as it is there."""
        if self.seekable:
            self.file.seek(0)
        return iter(lambda: self.file.read(_CHUNK_BYTES), b"")

    def has_unread_bytes(self) -> bool:
        """Whether FFmpeg, which shares our position in the file, stopped before its end."""
        return self.file.tell() < os.fstat(self.file.fileno()).st_size

    def not_audio(self) -> AudioError:
        remedy = (
            "give an audio or video file" if self.seekable else "pipe in WAV, MP3, Ogg or MPEG-TS"
        )
        return AudioError(f"{self.name}: not audio, or damaged beyond reading; {remedy}")


class _Nameless:
    """A file for FFmpeg, which would otherwise let the name sway it."""

    def __init__(self, file: BinaryIO) -> None:
        self._file, self.read, self.tell = file, file.read, file.tell

    def seek(self, offset: int, whence: int) -> int:
        try:
            return self._file.seek(offset, whence)
        except OSError:  # A damaged header may point anywhere.
            return -1


@contextmanager
def open_file(path: str | os.PathLike[str]) -> Iterator[LocalFile]:
    name = os.fspath(path)
    if is_address(name):
        raise AudioError(f"{redact(name)}: only `monitor` reads addresses; download the file first")
    try:
        is_input = path == STANDARD_INPUT
        file = open(0 if is_input else name, "rb", buffering=0, closefd=not is_input)  # noqa: SIM115
    except FileNotFoundError as error:
        raise AudioError(f"{name}: no such file; check the path") from error
    except IsADirectoryError as error:
        raise AudioError(f"{name}: is a folder; give an audio file") from error
    except OSError as error:
        raise AudioError(f"{name}: {error.strerror}; check the path and its rights") from error
    with file:
        if file.isatty():
            raise AudioError(f"{name}: is a terminal; pipe audio in, or give a file")
        status = os.fstat(file.fileno())
        regular = stat.S_ISREG(status.st_mode)
        if regular and not status.st_size:
            raise AudioError(f"{name}: the file is empty; copy or record it again")
        kind, options = _describe(name, file, status.st_size) if regular else (None, {})
        yield LocalFile(name, file, regular, kind, options)


def _describe(name: str, file: BinaryIO, size: int) -> tuple[str | None, dict[str, str]]:
    kind, rate = HEADERLESS.get(PurePath(name).suffix.lower(), (None, None))
    if kind and not file.read(4).startswith(SIGNATURES):
        return kind, {"sample_rate": str(rate)} if rate else {}
    return None, {"ignore_length": "1"} if _wav_outruns_header(file, size) else {}


def _wav_outruns_header(file: BinaryIO, size: int) -> bool:
    """Whether samples, not tags, follow the declared end, as when a recorder crashed."""
    file.seek(0)
    head = file.read(12)
    if head[:4] != b"RIFF" or head[8:] != b"WAVE":
        return False
    position, after_data = 12, False
    for _ in range(64):
        file.seek(position)
        chunk = file.read(8)
        if len(chunk) < 8:
            break
        length = int.from_bytes(chunk[4:], "little")
        if after_data:
            is_chunk = chunk[:4].replace(b" ", b"").isalnum() and position + 8 + length <= size
            return not is_chunk and not chunk.startswith((b"ID3", b"TAG", b"APETAGEX"))
        after_data = chunk[:4] == b"data"
        position += 8 + length + length % 2
    return False
