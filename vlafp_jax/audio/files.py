"""Finding the audio among the files of a folder."""

import itertools
import os
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

import av

from vlafp_jax.audio.stages.decode import decode_parts
from vlafp_jax.audio.stages.demux import demux_file
from vlafp_jax.audio.stages.open import HEADERLESS, open_file
from vlafp_jax.errors import AudioError

# Files are judged by content when they are opened; the suffix only decides what a search opens.
AUDIO_SUFFIXES = frozenset(
    """.3gp .aac .ac3 .adts .aif .aifc .aiff .alac .amr .ape .asf .au .avi .bwf .caf .dts .eac3
    .flac .flv .m2ts .m4a .m4b .m4v .mka .mkv .mov .mp1 .mp2 .mp3 .mp4 .mpa .mpc .mpeg .mpg .mts
    .mxf .oga .ogg .ogv .opus .ra .rf64 .snd .spx .ts .tta .vob .w64 .wav .wave .webm .wma .wmv
    .wv""".split()  # noqa: SIM905
).union(HEADERLESS)
# Common beside audio, and not worth opening. Any other suffix gets a trial.
_OTHER_SUFFIXES = frozenset(
    """.bmp .csv .cue .db .doc .docx .gif .htm .html .ini .jpeg .jpg .json .jsonl .log .lrc .m3u
    .m3u8 .md .nfo .npy .npz .pdf .pls .png .py .sqlite .srt .tsv .txt .vtt .webp .xls .xlsx .xml
    .zip""".split()  # noqa: SIM905
)
_TRIAL_FRAMES = 8  # FFmpeg takes some junk for MP3, but junk does not decode for long.
_SIGNATURES = (b"ID3", b"fLaC", b"OggS", b"RF64", b"BW64", b"caff", b".snd", b"\x1aE\xdf\xa3")
_SYNC_WORDS = (b"\xff\xfb", b"\xff\xfa", b"\xff\xf3", b"\xff\xfd", b"\xff\xf1", b"\xff\xf9")
_FORM_TYPES = (b"WAVE", b"AIFF", b"AIFC", b"M4A ", b"M4B ", b"isom", b"mp42")


def find_audio(
    folder: str | os.PathLike[str],
    *,
    on_error: Callable[[AudioError], None] | None = None,
    on_skip: Callable[[Path, str], None] = lambda path, why: None,
) -> list[Path]:
    """Every audio or video file under `folder`, sorted.

    Covers, playlists, notes and hidden files go to `on_skip`, with the reason. A folder that cannot
    be read is passed to `on_error`, or raised if there is none.
    """

    def report(cause: OSError) -> None:
        error = AudioError(f"{cause.filename}: {cause.strerror}; check the folder and its rights")
        if on_error is None:
            raise error from cause
        on_error(error)

    found: list[Path] = []
    visited = set()
    for parent, folders, names in os.walk(folder, onerror=report, followlinks=True):
        real = os.path.realpath(parent)
        if real in visited:  # A link that leads back would otherwise never end.
            folders.clear()
            continue
        visited.add(real)
        for name in folders:
            if name.startswith("."):
                on_skip(Path(parent, name), "hidden")
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        for path in (Path(parent, name) for name in names):
            if why := _why_skip(path):
                on_skip(path, why)
            else:
                found.append(path)
    return sorted(found)


def _why_skip(path: Path) -> str | None:
    if path.name.startswith("."):
        return "hidden"
    suffix = path.suffix.lower()
    try:
        if not path.is_file():  # A broken link is reported when it is opened; a pipe is not read.
            return None if suffix in AUDIO_SUFFIXES and not path.exists() else "not regular files"
        if suffix in AUDIO_SUFFIXES:
            return None
        with path.open("rb") as file:
            head = file.read(12)
    except OSError:
        return None if suffix in AUDIO_SUFFIXES else "unreadable"
    if head.startswith(_SIGNATURES + _SYNC_WORDS) or head[8:12] in _FORM_TYPES:
        return None
    return None if suffix not in _OTHER_SUFFIXES and _decodes(path) else "not audio"


def _decodes(path: Path) -> bool:
    try:
        with open_file(path) as file, closing(demux_file(file)) as parts:
            start = list(itertools.islice(decode_parts(parts, lead=False), _TRIAL_FRAMES))
    except (AudioError, av.FFmpegError, OSError):
        return False
    return bool(start) and all(isinstance(frame, av.AudioFrame) for frame in start)
