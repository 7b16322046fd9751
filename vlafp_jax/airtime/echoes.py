"""Which moments sound like earlier ones, by an index that grows with the airtime."""

from typing import NamedTuple

import faiss
import numpy as np

from vlafp_jax.airtime.scan import Scan
from vlafp_jax.catalog.storage.codec import Codec
from vlafp_jax.model.weights import Weights

_BATCH_SECONDS = 9.0  # are looked up, and then added; no repeat comes sooner than this
_CELLS, _CELLS_READ = 1024, 24
_NEIGHBOURS = 4
_LEAST_SIMILARITY = 0.6  # A third of two airings' windows fall within a frame, and are more alike.
_TICKS_A_SECOND = 100
# A song's choruses: they come within a song's length, and what lies between is akin to them.
_SONG_SECONDS, _TEXTURE_SECONDS, _KINSHIP = 420.0, 8.0, 0.2
_KINDRED_SHARE, _RUNNING_SECONDS = 0.5, 35.0


class Echoes(NamedTuple):
    times: np.ndarray  # ascending
    origins: np.ndarray  # when each was heard before


class EchoIndex:
    """Holds one bit for each coordinate: 40 bytes a window with its time, or 50 MB a week."""

    def __init__(self, weights: Weights) -> None:
        self._codec = Codec(weights.architecture.width)
        bits = 8 * -(-self._codec.width // 8)
        self._reach = self._codec.width * np.arccos(_LEAST_SIMILARITY) / np.pi
        # The cohort is a sample of all sound, so it serves as cells with no training.
        cohort = weights.cohort_vectors
        if not len(cohort):
            cohort = np.random.default_rng(0).standard_normal((_CELLS, self._codec.dimension))
        self._cells = faiss.IndexBinaryFlat(bits)
        self._cells.add(self._bits(cohort[:: max(1, len(cohort) // _CELLS)]))
        self._index = faiss.IndexBinaryIVF(self._cells, bits, self._cells.ntotal)
        self._index.nprobe = _CELLS_READ
        self._recent: list[Scan] = []  # one for each tape that is under way

    def feed(self, piece: Scan) -> Echoes:
        """The echoes in a piece, other than those within one song."""
        faiss.omp_set_num_threads(1)  # of this thread: batches are too small to share
        found = [np.zeros((2, 0))]
        batches = piece.times // _BATCH_SECONDS
        for number in sorted({*batches.tolist()}):
            batch = piece.only(batches == number)
            bits, is_plain = self._bits(batch.vectors), batch.pitches == 0
            distances, ticks = self._index.search(bits, _NEIGHBOURS)
            row, column = np.nonzero((ticks >= 0) & (distances <= self._reach))
            found.append(np.array([batch.times[row], ticks[row, column] / _TICKS_A_SECOND]))
            added = np.rint(batch.times[is_plain] * _TICKS_A_SECOND).astype(np.int64)
            self._index.add_with_ids(bits[is_plain], added)
        times, origins = np.hstack(found)
        is_kept = np.abs(times - origins) >= _BATCH_SECONDS
        if len(piece.times):
            recent = self._remember(piece.only(piece.pitches == 0), piece.times[0])
            near = is_kept & (origins < times) & (times - origins < _SONG_SECONDS)
            is_kept[near] = ~_are_in_one_song(recent, times[near], origins[near])
        return Echoes(times[is_kept], origins[is_kept])

    def _bits(self, vectors: np.ndarray) -> np.ndarray:
        return np.packbits(self._codec.rotate(vectors) > 0, axis=1)

    def _remember(self, piece: Scan, now: float) -> Scan:
        own = [e for e in self._recent if len(e.times) and 0 <= now - e.times[-1] < _SONG_SECONDS]
        others = [each for each in self._recent if not any(each is mine for mine in own)]
        joined = Scan(*map(np.concatenate, zip(*own[-1:], piece, strict=True)))
        self._recent = [*others[-100:], joined.only(joined.times > now - _SONG_SECONDS - 10)]
        return self._recent[-1]


def _are_in_one_song(recent: Scan, times: np.ndarray, origins: np.ndarray) -> np.ndarray:
    """A spot gives way to unrelated sound, whereas a chorus's song plays on."""
    totals = np.cumsum(np.vstack([0 * recent.vectors[:1], recent.vectors]), axis=0)

    def textures(middles: np.ndarray) -> np.ndarray:
        first, last = recent.times.searchsorted(
            middles + [[-0.5], [0.5]] * np.array(_TEXTURE_SECONDS)
        )
        sums = totals[last] - totals[first]
        return sums / np.sqrt(np.vecdot(sums, sums) + 1e-9)[:, None]

    if not (len(times) and len(recent.times)):
        return np.zeros(len(times), bool)
    middles = np.arange(recent.times[0], recent.times[-1], _TEXTURE_SECONDS / 2)
    is_akin = textures(times) @ textures(middles).T > _KINSHIP
    lags, verdicts = times - origins, np.zeros(len(times), bool)
    order = np.argsort(lags)
    for own in np.split(order, np.flatnonzero(np.diff(lags[order]) > 0.5) + 1):  # one repeat each
        # A spot may air twice running, so what came before counts too if little lies between.
        since = origins[own].min() - 2 * _RUNNING_SECONDS * (lags[own[0]] < _RUNNING_SECONDS)
        is_between = (middles > since) & (middles < times[own].max())
        repeated = np.r_[origins[own], times[own]]
        is_between &= np.abs(middles[:, None] - repeated).min(axis=1) > _TEXTURE_SECONDS / 2
        verdicts[own] = not is_between.any() or is_akin[own][:, is_between].mean() >= _KINDRED_SHARE
    return verdicts
