"""Which references are versions of each other, such as a spot and its cut-down."""

from functools import cache

import numpy as np

from vlafp_jax.catalog import Store
from vlafp_jax.reconcile.targets import Versions

# With the shipped weights, the same sound scores 0.55 or more, and one bed under two voices 0.4.
_SAME_SOUND = 0.5
_SHARED = 0.5  # of the shorter one's segments
_NEIGHBOURS, _MOST_SEGMENTS = 32, 1000


def versions_in(store: Store) -> Versions:
    """By their stored fingerprints, so that no audio file is needed."""
    by_name = cache(lambda: {each.name: each for each in store.references()})
    by_id = cache(lambda: {each.id: each for each in by_name().values()})

    @cache
    def versions(spot: str) -> list[str]:
        reference = by_name().get(spot)
        if not (reference and len(vectors := store.fingerprints(reference.id).vectors)):
            return []
        vectors = vectors[:_MOST_SEGMENTS]
        found = store.search(vectors, _NEIGHBOURS)
        segments, places = np.nonzero(found.similarities >= _SAME_SOUND)
        pairs = np.unique([found.reference_ids[segments, places], segments], axis=1)
        ids, counts = np.unique(pairs[0], return_counts=True)
        others = (
            (by_id().get(each), count) for each, count in zip(ids.tolist(), counts, strict=True)
        )
        return [
            other.name
            for other, count in others
            if other and count >= _SHARED * min(len(vectors), other.segments)
        ]

    return versions
