"""Finds recordings that another split holds too, however they were encoded, cut or named."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from vlafp_jax.audio.decode import load_audio
from vlafp_jax.fingerprinter import Fingerprinter
from vlafp_jax.matching import MemoryLibrary, match_clip
from vlafp_jax.model.weights import Weights

_PROBE_SECONDS = 8
_SECONDS_BETWEEN_PROBES = 60


class HeldOut:
    """The recordings of the splits that take precedence."""

    def __init__(self, root: Path, paths: Iterable[Path]) -> None:
        self._fingerprinter = Fingerprinter(Weights.shipped())
        self._library = MemoryLibrary(
            {
                path.relative_to(root).as_posix(): self._fingerprinter.fingerprint(self._load(path))
                for path in paths
            }
        )

    def twin_of(self, path: Path) -> str | None:
        """A held-out recording that this one shares sound with. A false alarm costs only hours."""
        if not self._library.segment_count:
            return None
        samples, rate = self._load(path), self._fingerprinter.sample_rate
        probes = 1 + len(samples) // (_SECONDS_BETWEEN_PROBES * rate)
        for part in np.array_split(samples, probes):
            first = max(0, (len(part) - _PROBE_SECONDS * rate) // 2)
            probe = part[first : first + _PROBE_SECONDS * rate]
            for match in match_clip(self._fingerprinter, self._library, probe, query=str(path)):
                return match.reference
        return None

    def _load(self, path: Path) -> np.ndarray:
        return load_audio(path, self._fingerprinter.sample_rate)
