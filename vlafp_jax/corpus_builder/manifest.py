"""The list of a corpus's sources, and how each one's files are found."""

import fnmatch
import subprocess
import tomllib
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from vlafp_jax.audio.files import AUDIO_SUFFIXES
from vlafp_jax.errors import DatasetError

SPLITS = ("test", "development", "train")  # a recording stays in the first that holds it
LEAST_SECONDS = {"music": 30.0, "songs": 5.0, "speech": 1.0, "noise": 2.0, "rooms": 0.0}


@dataclass(frozen=True)
class Entry:
    """One source. Its audio goes to `SPLIT/KIND/NAME`."""

    name: str
    split: str
    kind: str
    licence: str
    origin: str = ""  # a folder or a Debian package, if not called `name`
    archive: str = ""  # a zip file inside the origin, which holds the audio
    include: Sequence[str] = ("*",)  # patterns of paths, in which * also matches /
    exclude: Sequence[str] = ()
    midi_seconds: float = 0.0  # above 0, the files are MIDI, and this much of each is rendered

    @property
    def folder(self) -> Path:
        return Path(self.split, self.kind, self.name)

    @property
    def sample_rate(self) -> int:
        """Held-out audio keeps more than the model hears, for other tools and for codecs."""
        return 8000 if self.split == "train" else 16000

    def wants(self, path: str) -> bool:
        suffixes = {".mid"} if self.midi_seconds else AUDIO_SUFFIXES
        return (
            Path(path).suffix.lower() in suffixes
            and any(fnmatch.fnmatchcase(path, pattern) for pattern in self.include)
            and not any(fnmatch.fnmatchcase(path, pattern) for pattern in self.exclude)
        )


def read_manifest(path: Path) -> list[Entry]:
    """The tables `[SPLIT.KIND]`, each with a line for every source."""
    try:
        entries = [
            Entry(name, split, kind, **fields)
            for split, kinds in tomllib.loads(path.read_text("utf-8")).items()
            for kind, sources in kinds.items()
            for name, fields in sources.items()
        ]
    except (AttributeError, TypeError, ValueError) as error:
        raise DatasetError(f"{path}: {error}; configs/corpus.toml shows the form") from error
    for entry in entries:
        if entry.split not in SPLITS or entry.kind not in LEAST_SECONDS:
            raise DatasetError(
                f"{path}: unknown table [{entry.split}.{entry.kind}]; the splits are "
                f"{', '.join(SPLITS)}, and the kinds {', '.join(LEAST_SECONDS)}"
            )
    return sorted(entries, key=lambda entry: SPLITS.index(entry.split))


def locate(entry: Entry, places: Sequence[Path]) -> Path:
    """The source's folder, or else its Debian package."""
    origin = entry.origin or entry.name
    folders = [place / origin for place in places if (place / origin).is_dir()]
    packages = [file for place in places for file in sorted(place.glob(f"{origin}_*.deb"))]
    if not folders + packages:
        raise DatasetError(
            f"{origin}: neither a folder nor a .deb file in {', '.join(map(str, places))}; "
            "put it there, or take it out of the manifest"
        )
    return (folders + packages)[0]


def source_files(entry: Entry, origin: Path, scratch: Path) -> list[Path]:
    """The files that the entry names, unpacked into `scratch` where they have to be."""
    try:
        if origin.is_file():
            command = ["dpkg-deb", "-x", str(origin), str(scratch / "package")]
            subprocess.run(command, check=True, capture_output=True)
            origin = scratch / "package"
        if entry.archive:
            with zipfile.ZipFile(origin / entry.archive) as archive:
                wanted = [name for name in archive.namelist() if entry.wants(name)]
                archive.extractall(scratch / "archive", wanted)
            origin = scratch / "archive"
    except (subprocess.CalledProcessError, zipfile.BadZipFile) as error:
        raise DatasetError(f"{origin}: cannot be unpacked ({error}); get it again") from error
    # Packages give one file several names by links.
    files = (path for path in origin.rglob("*") if path.is_file() and not path.is_symlink())
    return sorted(path for path in files if entry.wants(path.relative_to(origin).as_posix()))
