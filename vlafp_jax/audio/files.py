"""Finding the audio among the files of a folder."""

import os
from collections.abc import Callable
from pathlib import Path

from vlafp_jax.errors import AudioError

# Files are judged by content when they are opened; the suffix only decides what a search opens.
AUDIO_SUFFIXES = frozenset(
    """.3gp .aac .ac3 .adts .aif .aifc .aiff .alac .amr .ape .asf .au .avi .bwf .caf .dts .eac3
    .flac .flv .m2ts .m4a .m4b .m4v .mka .mkv .mov .mp1 .mp2 .mp3 .mp4 .mpa .mpc .mpeg .mpg .mts
    .mxf .oga .ogg .ogv .opus .ra .rf64 .snd .spx .ts .tta .vob .w64 .wav .wave .webm .wma .wmv
    .wv""".split()  # noqa: SIM905
)
_SIGNATURES = (b"ID3", b"fLaC", b"OggS", b"RF64", b"BW64", b"caff", b".snd", b"\x1aE\xdf\xa3")
_SYNC_WORDS = (b"\xff\xfb", b"\xff\xfa", b"\xff\xf3", b"\xff\xfd", b"\xff\xf1", b"\xff\xf9")
_FORM_TYPES = (b"WAVE", b"AIFF", b"AIFC", b"M4A ", b"M4B ", b"isom", b"mp42")


def find_audio(
    folder: str | os.PathLike[str], *, on_error: Callable[[AudioError], None] | None = None
) -> list[Path]:
    """Every audio or video file under `folder`, sorted.

    Covers, playlists, notes and hidden files are left out. A folder that cannot be read is passed
    to `on_error`, or raised if there is none.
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
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        found += filter(_is_audio, (Path(parent, name) for name in names))
    return sorted(found)


def _is_audio(path: Path) -> bool:
    if path.name.startswith("."):
        return False
    if path.suffix.lower() in AUDIO_SUFFIXES:
        return path.is_file() or not path.exists()  # A broken link is reported, a pipe is not read.
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            head = file.read(12)
    except OSError:
        return False
    return head.startswith(_SIGNATURES + _SYNC_WORDS) or head[8:12] in _FORM_TYPES
