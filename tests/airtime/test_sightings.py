"""Where in scanned airtime a reference may have aired, on made-up vectors."""

import numpy as np

from vlafp_jax.airtime.scan import Scan
from vlafp_jax.airtime.sightings import sightings
from vlafp_jax.fingerprinter import Fingerprinter
from vlafp_jax.matching import MemoryLibrary
from vlafp_jax.model.weights import Weights
from vlafp_jax.records import Fingerprints

HOP, SEGMENTS = 0.34, 30


def unit(vectors):
    return (vectors / np.linalg.norm(vectors, axis=1, keepdims=True)).astype(np.float32)


def test_an_airing_is_sighted_amid_thousands_of_chance_hits_on_its_reference():
    rng, starts = np.random.default_rng(0), HOP * np.arange(SEGMENTS)
    spot = unit(rng.standard_normal((SEGMENTS, 256)))
    library = MemoryLibrary({"spot": Fingerprints(spot, starts, starts + 0.96, 11.0)})
    chance = 6.0 * np.arange(3000)  # too far apart to vote for each other
    echoes = spot[rng.integers(1, SEGMENTS, 3000)] + 1.5 * unit(rng.standard_normal((3000, 256)))
    # No hit is of the opening segment, which needs no votes.
    times = np.r_[chance, 9000 + starts[1:] + 0.48]
    scan = Scan(times, np.zeros(len(times)), np.vstack([unit(echoes), spot[1:]])).only(
        times.argsort()
    )
    ((start, end),) = sightings(Fingerprinter(Weights.shipped()), library, scan)
    assert 8970 < start < 9000
    assert 9011 < end < 9040
