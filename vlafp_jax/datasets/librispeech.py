"""LibriSpeech: `LibriSpeech/SUBSET/SPEAKER/CHAPTER/*.flac`."""

from pathlib import Path

from vlafp_jax.datasets.collection import Collection, Split, audio_under, first_present
from vlafp_jax.datasets.download import Archive, fetch

# The paper's subset first, then what may stand in for it.
SUBSETS = {
    "train": ("train-clean-100", "train-clean-360", "train-other-500"),
    "test": ("test-clean", "test-other", "dev-clean", "dev-other"),
}
ARCHIVES = {
    "train": Archive(
        "https://www.openslr.org/resources/12/train-clean-100.tar.gz",
        "sha256:d4ddd1d5a6ab303066f14971d768ee43278a5f2a0aa43dc716b0e64ecbbbf6e2",
        "LibriSpeech/train-clean-100",
        gigabytes=6.3,
    ),
    "test": Archive(
        "https://www.openslr.org/resources/12/test-clean.tar.gz",
        "sha256:39fde525e59672dc6d1551919b1478f724438a95aa55f874b576be21967e6c23",
        "LibriSpeech/test-clean",
        gigabytes=0.35,
    ),
}
LANDMARKS = ("LibriSpeech", *(archive.file_name for archive in ARCHIVES.values()))


def files(data_dir: Path, split: Split) -> Collection:
    archive = ARCHIVES[split]
    found = first_present(data_dir, (f"LibriSpeech/{subset}" for subset in SUBSETS[split]))
    if found is None:
        return Collection(archive.folder, audio_under(fetch(archive, data_dir)))
    if found.description != archive.folder:
        return Collection(f"{found.description} (in place of {SUBSETS[split][0]})", found.paths)
    return found
