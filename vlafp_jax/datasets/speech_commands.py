"""Speech Commands v0.01, with SUPERB's twelve classes: ten words, unknown and silence."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from vlafp_jax.datasets.collection import audio_under, resolve, stable_hash
from vlafp_jax.datasets.download import Archive, fetch
from vlafp_jax.errors import DatasetError

ARCHIVE = Archive(
    "https://storage.googleapis.com/download.tensorflow.org/data/speech_commands_v0.01.tar.gz",
    "sha256:743935421bb51cccdb6bdd152e04c5c70274e935c82119ad7faeec31780d811d",
    "speech_commands_v0.01",
    bare=True,
)
WORDS = ("yes", "no", "up", "down", "left", "right", "on", "off", "stop", "go")
CLASSES = (*WORDS, "unknown", "silence")
NOISE_FOLDER = "_background_noise_"

Part = Literal["train", "validation", "test"]
# Each part takes its silence from its own stretch of the noise recordings.
_NOISE_SHARES = {"train": (0.0, 0.8), "validation": (0.8, 0.9), "test": (0.9, 1.0)}


@dataclass(frozen=True)
class Example:
    path: Path
    label: int  # index into CLASSES
    position: float = 0.0  # where its second starts, as a share of the file


def examples(data_dir: str | Path | None, part: Part) -> list[Example]:
    """One part, with as many unknown and silent examples as an average word has."""
    root = fetch(ARCHIVE, resolve(data_dir))
    held_out = dict.fromkeys(_listed(root / "validation_list.txt"), "validation")
    held_out |= dict.fromkeys(_listed(root / "testing_list.txt"), "test")
    words, others, noises = [], [], []
    for path in audio_under(root):
        word = path.parent.name
        if word == NOISE_FOLDER:
            noises.append(path)
        elif held_out.get(f"{word}/{path.name}", "train") != part:
            continue
        elif word in WORDS:
            words.append(Example(path, WORDS.index(word)))
        else:
            others.append(path)
    if not words or not noises:
        raise DatasetError(f"{root}: incomplete; delete it to fetch it again")
    count = max(1, len(words) // len(WORDS))
    others.sort(key=lambda path: stable_hash(f"{path.parent.name}/{path.name}"))
    low, high = _NOISE_SHARES[part]
    unknown = [Example(path, CLASSES.index("unknown")) for path in others[:count]]
    silence = [
        Example(noises[i % len(noises)], CLASSES.index("silence"), low + (high - low) * i / count)
        for i in range(count)
    ]
    return words + unknown + silence


def _listed(path: Path) -> list[str]:
    try:
        return path.read_text(encoding="utf-8-sig").split()
    except (OSError, UnicodeDecodeError) as error:
        raise DatasetError(f"{path}: unreadable; delete {path.parent} to fetch it again") from error
