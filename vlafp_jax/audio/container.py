"""Opening a local file for FFmpeg, and the limits on what it may hold."""

import os
import stat
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, BinaryIO

import av
from av.container import InputContainer

from vlafp_jax.audio.address import STANDARD_INPUT, is_address, redact
from vlafp_jax.errors import AudioError

MAX_CHANNELS = 32
MIN_SAMPLE_RATE = 1_000
MAX_SAMPLE_RATE = 768_000
# For av.open. Before PyAV 19, which dropped the option, a tag that is not UTF-8 raises without it.
LENIENT_TAGS: dict[str, Any] = (
    {"metadata_errors": "ignore"} if int(av.__version__.split(".")[0]) < 19 else {}
)
# Options for WAV are passed before the format is known; PyAV 19 warns when it is another.
warnings.filterwarnings("ignore", "The demuxer did not use these options", module="vlafp_jax")


@dataclass(frozen=True)
class LocalFile:
    """An open file. FFmpeg gets only its descriptor, and may open nothing else.

    So a playlist cannot reach the network, and neither name nor suffix sways the decoding.
    """

    name: str
    descriptor: int
    seekable: bool
    wrong_length: bool

    def options(self) -> dict[str, str]:
        """FFmpeg's options for reading "fd:" from the start."""
        options = {"fd": str(self.descriptor), "protocol_whitelist": "fd"}
        if self.seekable:
            os.lseek(self.descriptor, 0, os.SEEK_SET)
        else:
            options["analyzeduration"] = "500000"  # A pipe may deliver in real time.
        return options | ({"ignore_length": "1"} if self.wrong_length else {})

    def open(self) -> InputContainer:
        try:
            return av.open("fd:", container_options=self.options(), **LENIENT_TAGS)
        except av.FFmpegError as error:
            raise self.not_audio() from error

    def has_unread_bytes(self) -> bool:
        """Whether FFmpeg, which shares our position in the file, stopped before its end."""
        return os.lseek(self.descriptor, 0, os.SEEK_CUR) < os.fstat(self.descriptor).st_size

    def not_audio(self) -> AudioError:
        remedy = (
            "give an audio or video file" if self.seekable else "pipe in WAV, MP3, Ogg or MPEG-TS"
        )
        return AudioError(f"{self.name}: not audio, or damaged beyond reading; {remedy}")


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
        wrong_length = not regular or _wav_outruns_header(file, status.st_size)
        yield LocalFile(name, file.fileno(), regular, wrong_length)


def select_track(container: InputContainer, name: str) -> av.AudioStream:
    """The first sound track that can be decoded. The demuxer is told to skip all other tracks."""
    if not container.streams.audio:
        raise AudioError(f"{name}: has no sound track; give an audio file, or a video with sound")
    track = next((track for track in container.streams.audio if track.codec_context), None)
    if track is None:
        raise AudioError(f"{name}: its sound is in an unknown codec; convert it to WAV or FLAC")
    if track.sample_rate and track.channels:  # Some streams tell only with their first frame.
        check_limits(name, track.sample_rate, track.channels)
    for other in container.streams:
        if other.index != track.index:
            other.discard = av.stream.Discard.all
    return track


def check_limits(name: str, sample_rate: float, channels: int) -> None:
    if channels > MAX_CHANNELS:
        raise AudioError(
            f"{name}: has {channels} channels, over the limit of {MAX_CHANNELS}; mix it down"
        )
    if not MIN_SAMPLE_RATE <= sample_rate <= MAX_SAMPLE_RATE:
        raise AudioError(
            f"{name}: its sample rate of {sample_rate} Hz is outside "
            f"{MIN_SAMPLE_RATE}-{MAX_SAMPLE_RATE} Hz; resample it"
        )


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
