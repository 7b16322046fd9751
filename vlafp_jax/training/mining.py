"""Passages of different recordings that the starting weights confuse, to share a batch.

They are sought within each folder, since relatives make nearly all false matches.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from tqdm import tqdm

from vlafp_jax.fingerprinter import Fingerprinter
from vlafp_jax.training.corpus import Corpus

_RUN = np.arange(-1, 2)  # segments that are compared, around each
_MOST_QUERIES, _QUERIES_AT_ONCE = 12_000, 256  # of a folder
_QUERY_SHARE = 1 / 3
_KEPT_SHARE = 0.3
_SHARED_SIMILARITY = 0.75  # above it, the two probably do hold the same sound


class Lookalikes(NamedTuple):
    """Both [pairs, 2]."""

    recordings: np.ndarray
    middles: np.ndarray  # samples into the corpus's tape


def mine(corpus: Corpus, fingerprinter: Fingerprinter) -> Lookalikes:
    members = defaultdict(list)
    for index in range(len(corpus)):
        members[corpus.folders[index] if corpus.folders else None].append(index)
    folders = tqdm(members.values(), "Mining", leave=False, disable=None)
    found = [_in_folder(corpus, own, fingerprinter) for own in folders]
    return Lookalikes(*map(np.concatenate, zip(*found, strict=True)))


def _in_folder(corpus: Corpus, indices: list[int], fingerprinter: Fingerprinter) -> Lookalikes:
    prints = [fingerprinter.fingerprint(corpus.recording(index)) for index in indices]
    vectors = np.concatenate([each.vectors for each in prints])
    owners = np.repeat(indices, [*map(len, prints)])
    centres = np.concatenate([each.centres for each in prints]) * corpus.sample_rate
    middles = corpus.bounds[owners] + centres.astype(np.int64)
    pairs = closest_pairs(vectors, owners)
    return Lookalikes(owners[pairs], middles[pairs])


def closest_pairs(vectors: np.ndarray, owners: np.ndarray) -> np.ndarray:
    """[pairs, 2] rows of different owners, the most alike first. `owners` must be sorted."""
    if len(np.unique(owners)) < 2:
        return np.zeros((0, 2), np.int64)
    count = min(_MOST_QUERIES, int(np.ceil(_QUERY_SHARE * len(vectors))))
    queries = np.linspace(0, len(vectors) - 1, count).astype(np.int64)
    nearest = []
    for rows in np.array_split(queries, -(-count // _QUERIES_AT_ONCE)):
        similarities = vectors[rows] @ vectors.T
        for own, owner in zip(similarities, owners[rows], strict=True):
            own[slice(*np.searchsorted(owners, [owner, owner + 1]))] = -1
        nearest.append(similarities.argmax(axis=1))
    pairs = np.stack([queries, np.concatenate(nearest)], axis=1)
    runs = vectors.take(pairs[..., None] + _RUN, axis=0, mode="clip")
    along = np.vecdot(runs[:, 0], runs[:, 1])
    closeness = np.where(along.max(axis=1) < _SHARED_SIMILARITY, along.mean(axis=1), -1)
    best = np.argsort(-closeness, kind="stable")[: int(np.ceil(_KEPT_SHARE * count))]
    return pairs[best[closeness[best] > 0]]
