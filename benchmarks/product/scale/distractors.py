"""Any number of synthetic songs whose fingerprints are distributed like real ones."""

from collections.abc import Iterator

import numpy as np

from vlafp_jax.records import Fingerprints

SONG_SECONDS = 216.0  # 100,000 songs in 6,000 hours
RESEMBLANCE = 0.8


class Distractors:
    """Each song blends a run of real fingerprints with another run that is turned at random.

    The first keeps the clusters and heavy tails of real audio; the second makes the song new.
    The turn happens in whitened space, so covariance and continuity in time stay those of the
    real fingerprints. These must come from audio that no query is cut from.
    """

    def __init__(self, real: np.ndarray, *, hop_seconds: float, window_seconds: float) -> None:
        self._starts = np.arange(round(SONG_SECONDS / hop_seconds)) * hop_seconds
        self._ends = self._starts + window_seconds
        if len(real) < len(self._starts):
            real = np.resize(real, (len(self._starts), real.shape[1]))
        mean = real.mean(axis=0)
        variances, axes = np.linalg.eigh(np.cov(real.T))
        spreads = np.sqrt(variances.clip(1e-9))
        self._kept = (mean + RESEMBLANCE * (real - mean)).astype(np.float32)
        self._white = ((real - mean) @ axes / spreads).astype(np.float32)
        self._colour = (np.sqrt(1 - RESEMBLANCE**2) * (axes * spreads).T).astype(np.float32)

    def songs(self, seconds: float, *, seed: int) -> Iterator[Fingerprints]:
        random = np.random.default_rng(seed)
        length, width = len(self._starts), len(self._colour)
        for _ in range(int(np.ceil(seconds / SONG_SECONDS))):
            kept, turned = random.integers(len(self._kept) - length + 1, size=2)
            signs = random.choice(np.array([-1, 1], np.float32), (width, 1))
            turn = signs * self._colour[random.permutation(width)]
            vectors = self._white[turned : turned + length] @ turn
            vectors += self._kept[kept : kept + length]
            vectors /= np.sqrt(np.einsum("ij,ij->i", vectors, vectors))[:, None]
            yield Fingerprints(vectors, self._starts, self._ends, SONG_SECONDS)
