"""Loaders for the public datasets, shared by training and the benchmarks.

`data_dir` is a folder that holds datasets in their public layouts; see docs/datasets.md.
"""

from vlafp_jax.datasets.collection import Collection, Split, default_data_dir
from vlafp_jax.datasets.corpora import DATASETS, audio_files, dataset_in, dummy_files
from vlafp_jax.datasets.distortions import impulse_response_files, noise_files

__all__ = [
    "DATASETS",
    "Collection",
    "Split",
    "audio_files",
    "dataset_in",
    "default_data_dir",
    "dummy_files",
    "impulse_response_files",
    "noise_files",
]
