"""The audio to train and test on, by dataset name."""

from pathlib import Path

from vlafp_jax.datasets import audioset, fma, librispeech
from vlafp_jax.datasets.collection import Collection, Split, audio_under, first_present, resolve
from vlafp_jax.datasets.distortions import DISTORTION_FOLDERS
from vlafp_jax.errors import DatasetError


def _folder_files(folder: Path, split: Split) -> Collection:
    """The folder's `train` or `test` part if it has one, else all of it."""
    name = folder.resolve().name
    if part := first_present(folder, [split]):
        return Collection(f"folder {name}/{split}", part.paths)
    left_out = {*DISTORTION_FOLDERS, "train", "test"}
    paths = tuple(p for p in audio_under(folder) if p.relative_to(folder).parts[0] not in left_out)
    if not paths:
        raise DatasetError(f"{folder}: no audio to {split} on; give a folder of audio files")
    return Collection(f"folder {name} (not split into train and test)", paths)


_LOADERS = {
    "fma": fma.files,
    "librispeech": librispeech.files,
    "audioset": audioset.files,
    "folder": _folder_files,
}
DATASETS = tuple(_LOADERS)
_LANDMARKS = {
    "fma": fma.LANDMARKS,
    "librispeech": librispeech.LANDMARKS,
    "audioset": audioset.ROOTS,
}


def dataset_in(audio_dir: str | Path, dataset: str) -> str:
    """A folder that the user names is plain audio, unless it has the dataset's own layout.

    So nothing is ever downloaded into it.
    """
    if not audio_dir or dataset not in _LANDMARKS:
        return dataset
    root = resolve(audio_dir)
    return dataset if any((root / name).exists() for name in _LANDMARKS[dataset]) else "folder"


def audio_files(dataset: str, data_dir: str | Path | None, split: Split) -> Collection:
    """One split of a dataset, downloaded first if it is free and absent.

    For "folder", `data_dir` is the folder of audio itself.
    """
    if dataset not in _LOADERS:
        raise DatasetError(f"{dataset}: unknown dataset; choose from {', '.join(DATASETS)}")
    return _LOADERS[dataset](resolve(data_dir), split)


def dummy_files(dataset: str, data_dir: str | Path | None) -> Collection:
    """Audio outside the test split, to fill a database with. May be empty."""
    if dataset == "fma":
        return fma.dummy_files(resolve(data_dir))
    if dataset == "folder" and not (resolve(data_dir) / "train").is_dir():
        return Collection("none", ())
    return audio_files(dataset, data_dir, "train")
