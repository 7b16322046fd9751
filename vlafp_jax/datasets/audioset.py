"""AudioSet: its published segment lists, beside clips that the user brings."""

import logging
import re
from pathlib import Path

from vlafp_jax.datasets.collection import Collection, Split, audio_under, stable_sample
from vlafp_jax.datasets.sheets import read_rows
from vlafp_jax.errors import DatasetError

log = logging.getLogger(__name__)

ROOTS = ("AudioSet", "audioset")
LISTS = {"train": "balanced_train_segments.csv", "test": "eval_segments.csv"}
PAPER_COUNTS = {"train": 10_000, "test": 500}
ID_LENGTH = 11


def read_ids(path: Path) -> set[str]:
    """The video ids in a segment list."""
    ids = set()
    # A spreadsheet splits the label list, and takes an id that starts with "-" for a formula.
    for row in read_rows(path, ("ytid", "start_seconds"), ragged=True):
        video = row.text("ytid").lstrip("='")
        if not re.fullmatch(rf"[\w-]{{{ID_LENGTH}}}", video):
            raise DatasetError(f"{row.place}: {video!r} is no video id; use the list as published")
        ids.add(video)
    return ids


def files(data_dir: Path, split: Split) -> Collection:
    root = next((data_dir / name for name in ROOTS if (data_dir / name).is_dir()), None)
    if root is None or not (root / LISTS[split]).exists():
        root = root or data_dir / "AudioSet"
        raise DatasetError(
            f"{root / LISTS[split]}: missing; AudioSet publishes no audio, so put that list "
            f"and your clips, named by video id, in {root}"
        )
    ids = read_ids(root / LISTS[split])
    # Downloaders name clips ID, ID_START_END or YID.
    clips = [p for p in audio_under(root) if {p.name[:ID_LENGTH], _without_y(p.name)} & ids]
    if not clips:
        raise DatasetError(f"{root}: no clip is in {LISTS[split]}; name clips by their video id")
    if len(clips) < PAPER_COUNTS[split]:
        log.warning("%s: only %d clips of %s are present", root, len(clips), LISTS[split])
    return Collection(f"AudioSet {LISTS[split]}", stable_sample(clips, PAPER_COUNTS[split]))


def _without_y(name: str) -> str:
    return name.removeprefix("Y")[:ID_LENGTH]
