"""A named list of files, and the helpers that every loader shares."""

import hashlib
import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from vlafp_jax.audio.files import find_audio
from vlafp_jax.paths import cache_dir

Split = Literal["train", "test"]


@dataclass(frozen=True)
class Collection:
    """Audio files, and which subset they are. The description holds no absolute path."""

    description: str
    paths: tuple[Path, ...]

    def __len__(self) -> int:
        return len(self.paths)


def default_data_dir() -> Path:
    """Where datasets are looked for, and downloaded to, when no folder is given."""
    return Path(os.environ.get("VLAFP_DATA_DIR") or cache_dir() / "data")


def resolve(data_dir: str | Path | None) -> Path:
    return Path(data_dir).expanduser() if data_dir else default_data_dir()


def audio_under(folder: Path) -> tuple[Path, ...]:
    return tuple(find_audio(folder)) if folder.is_dir() else ()


def first_present(root: Path, folders: Iterable[str]) -> Collection | None:
    """The first of `folders`, relative to `root`, that holds any audio."""
    for folder in folders:
        if paths := audio_under(root / folder):
            return Collection(folder, paths)
    return None


def stable_hash(name: str) -> int:
    """The same on every machine, so that a split never depends on what else is present."""
    return int.from_bytes(hashlib.sha256(os.fsencode(name)).digest()[:8], "big")


def stable_sample(paths: Iterable[Path], count: int) -> tuple[Path, ...]:
    """At most `count` of `paths`, chosen by name alone, in sorted order."""
    return tuple(sorted(sorted(paths, key=lambda path: stable_hash(path.stem))[:count]))
