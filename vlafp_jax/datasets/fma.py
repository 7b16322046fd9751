"""The Free Music Archive: NAFP's cut of it, which the paper uses, or the public archives."""

import logging
from pathlib import Path

from vlafp_jax.datasets.collection import (
    Collection,
    Split,
    audio_under,
    first_present,
    stable_hash,
    stable_sample,
)
from vlafp_jax.datasets.download import Archive, fetch

log = logging.getLogger(__name__)

NAFP_ROOTS = ("", "neural-audio-fp-dataset/")
NAFP_FOLDERS = {
    "train": "music/train-10k-30s",
    "test": "music/test-query-db-500-30s/db",
    "dummy": "music/test-dummy-db-100k-full",
}
ARCHIVE = Archive(
    "https://os.unil.cloud.switch.ch/fma/fma_small.zip",
    "sha1:ade154f733639d52e35e32f5593efe5be76c6d70",
    "fma_small",
    gigabytes=7.7,
)
PUBLIC_ROOTS = ("fma_medium", "fma_small", "fma_large")
LANDMARKS = (
    *(root + folder for root in NAFP_ROOTS for folder in NAFP_FOLDERS.values()),
    *PUBLIC_ROOTS,
    ARCHIVE.file_name,
)
KNOWN_BAD = frozenset({"098565", "098567", "098569", "099134", "108925", "133297"})
PAPER_COUNTS = {"train": 10_000, "test": 500, "dummy": 10_000}
TEST_ONE_IN = 16  # 500 of the small archive's 8,000


def files(data_dir: Path, split: Split) -> Collection:
    return _part(data_dir, split)


def dummy_files(data_dir: Path) -> Collection:
    return _part(data_dir, "dummy")


def stored_query(target: Path) -> Path | None:
    """The distorted and shifted copy that NAFP's set holds of one of its test clips."""
    for folder in target.parents:
        if folder.match(NAFP_FOLDERS["test"]):
            query = folder.with_name("query") / target.relative_to(folder)
            return query if query.is_file() else None
    return None


def _part(data_dir: Path, part: str) -> Collection:
    if found := first_present(data_dir, (root + NAFP_FOLDERS[part] for root in NAFP_ROOTS)):
        paths = stable_sample(found.paths, PAPER_COUNTS[part])
        return Collection(f"FMA, NAFP's {NAFP_FOLDERS[part]}", paths)
    name, tracks = _public_tracks(data_dir)
    test = {path for path in tracks if stable_hash(path.stem) % TEST_ONE_IN == 0}
    train = stable_sample(set(tracks) - test, PAPER_COUNTS["train"])
    if part == "test":
        paths = stable_sample(test, PAPER_COUNTS["test"])
    elif part == "dummy" and (unused := set(tracks) - test - set(train)):
        paths = stable_sample(unused, PAPER_COUNTS["dummy"])
    else:
        part, paths = "train", train
    return Collection(f"{name}, {part} part by track id (in place of NAFP's set)", paths)


def _public_tracks(data_dir: Path) -> tuple[str, list[Path]]:
    found = first_present(data_dir, PUBLIC_ROOTS)
    if found is None:
        found = Collection(ARCHIVE.folder, audio_under(fetch(ARCHIVE, data_dir)))
    if bad := [path.name for path in found.paths if path.stem in KNOWN_BAD]:
        log.warning("%s: skipping files known to be damaged: %s", found.description, " ".join(bad))
    return found.description, [path for path in found.paths if path.stem not in KNOWN_BAD]
