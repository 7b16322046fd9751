"""Audio that is made once and read by every method. The paper's would not fit in memory."""

import tempfile
from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np

from vlafp_jax.errors import DatasetError
from vlafp_jax.paths import cache_dir


class Spool:
    """Recordings as float16 in a nameless file of the cache folder, which goes with this object."""

    def __init__(self, recordings: Iterable[np.ndarray]) -> None:
        self._bounds, folder = [0], cache_dir()
        try:
            folder.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryFile(dir=folder) as file:
                for samples in recordings:
                    file.write(np.asarray(samples, np.float16).tobytes())
                    self._bounds.append(self._bounds[-1] + len(samples))
                file.flush()
                self._tape = np.memmap(file, np.float16, "r") if self._bounds[-1] else np.zeros(0)
        except OSError as error:
            raise DatasetError(
                f"{folder}: cannot hold the benchmark's audio ({error.strerror}); "
                "free some space, set VLAFP_CACHE_DIR, or lower --clips and --dummies"
            ) from error

    def __len__(self) -> int:
        return len(self._bounds) - 1

    def __iter__(self) -> Iterator[np.ndarray]:
        for start, end in pairwise(self._bounds):
            yield np.asarray(self._tape[start:end], np.float32)
