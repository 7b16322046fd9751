"""Background noise and impulse responses, with no file in both splits."""

from pathlib import Path

from vlafp_jax.datasets.collection import (
    Collection,
    Split,
    audio_under,
    default_data_dir,
    first_present,
    resolve,
    stable_hash,
)
from vlafp_jax.datasets.download import Archive, fetch
from vlafp_jax.datasets.fma import NAFP_ROOTS
from vlafp_jax.errors import DatasetError

ARCHIVE = Archive(
    "https://www.openslr.org/resources/28/rirs_noises.zip",
    "md5:e6f48e257286e05de56413b4779d8ffb",
    "RIRS_NOISES",
    gigabytes=1.3,
)
DISTORTION_FOLDERS = ("aug", "noise", "ir", ARCHIVE.folder)
TEST_ONE_IN = 5

_NAFP_NAMES = {"noise": "aug/bg", "ir": "aug/ir", "train": "tr", "test": "ts"}
_OPENSLR_FOLDERS = {"noise": "pointsource_noises", "ir": "real_rirs_isotropic_noises"}


def noise_files(data_dir: str | Path | None, split: Split) -> Collection:
    """Recordings to mix in as background."""
    return _files("noise", resolve(data_dir), split)


def impulse_response_files(data_dir: str | Path | None, split: Split) -> Collection:
    """Measured responses of rooms and devices."""
    return _files("ir", resolve(data_dir), split)


def _files(kind: str, data_dir: Path, split: Split) -> Collection:
    nafp = f"{_NAFP_NAMES[kind]}/{_NAFP_NAMES[split]}"
    folders = [*(root + nafp for root in NAFP_ROOTS), f"{kind}/{split}"]
    for root in (data_dir, default_data_dir()):
        if found := first_present(root, folders):
            return found
        if (root / ARCHIVE.folder).is_dir() or (root / ARCHIVE.file_name).exists():
            break
    # With neither, `root` is the default folder: `data_dir` may be somebody's music collection.
    try:
        folder = fetch(ARCHIVE, root) / _OPENSLR_FOLDERS[kind]
    except DatasetError as error:
        error.args = (f"{error}; or put your own in {data_dir / kind / split}",)
        raise
    paths = tuple(
        path
        for path in audio_under(folder)
        if (kind == "noise" or "_noise_" not in path.name)  # noises lie among the responses
        and (stable_hash(path.stem) % TEST_ONE_IN == 0) == (split == "test")
    )
    if not paths:
        raise DatasetError(f"{folder}: no {split} audio; delete {folder.parent} to fetch it again")
    return Collection(f"{ARCHIVE.folder}/{folder.name}, {split} part by file name", paths)
