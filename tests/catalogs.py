"""Synthetic recordings and weights for the catalogue's tests, and a writer to run as a process."""

import resource
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np

from vlafp_jax.catalog import Store
from vlafp_jax.catalog.search import sharding
from vlafp_jax.errors import CatalogError
from vlafp_jax.model.weights import Weights
from vlafp_jax.records import Fingerprints
from vlafp_jax.settings import Architecture, FrontEnd, Segmentation

SMALL_LIMITS = {"EXACT_SEGMENTS": 1000, "TAIL_SEGMENTS": 250}


def unit(vectors):
    return (vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)).astype(np.float32)


def weights(width=128, seed=0):
    """Enough to tell catalogues apart; they cannot fingerprint."""
    params = {"scale": np.full(4, seed, np.float32)}
    return Weights(FrontEnd(), Segmentation(), Architecture(width=width), params)


def recording(seed, segments=50, width=128):
    vectors = unit(np.random.default_rng(seed).normal(size=(segments, width)))
    starts = np.arange(segments) * 0.5
    return Fingerprints(vectors, starts, starts + 1, segments * 0.5 + 0.5)


def distorted(vectors, cosine, seed=0):
    noise = unit(np.random.default_rng(seed + 10**6).normal(size=vectors.shape))
    return unit(cosine * vectors + np.sqrt(1 - cosine**2) * noise)


def fill(store, seeds, segments=50):
    width = store.codec.dimension
    return [store.add(recording(seed, segments, width), name=str(seed)) for seed in seeds]


def names(store):
    return sorted(reference.name for reference in store.references())


def assert_holds(store, seeds, segments=50):
    """The catalogue is sound, and each of these recordings is whole and can be found."""
    assert store.verify() == []
    ids = {reference.name: reference.id for reference in store.references()}
    for seed in seeds:
        vectors = recording(seed, segments, store.codec.dimension).vectors
        stored = store.fingerprints(ids[str(seed)]).vectors
        assert (stored * vectors).sum(axis=1).mean() > 0.99
        assert store.search(vectors[-1:], 1).reference_ids.item() == ids[str(seed)]


def start_writer(path, first, last, *, byte_limit=0):
    """Index recordings `first` to `last - 1`, printing each one's seed once it is committed."""
    return subprocess.Popen(
        [sys.executable, "-m", "tests.catalogs", *map(str, (path, first, last, byte_limit))],
        cwd=Path(__file__).parent.parent,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def _write(path, first, last, byte_limit):
    if byte_limit:  # writes past it fail, as on a full disk
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (byte_limit, byte_limit))
    vars(sharding).update(SMALL_LIMITS)
    print("started", flush=True)
    with Store.create(path, weights()) as store:
        done = names(store)
        for seed in range(first, last):
            if str(seed) not in done:
                fill(store, [seed])
                print(seed, flush=True)
            if seed % 5 == 4:
                store.add(recording(10**6 + seed), name="replaced")
                store.update_index()


if __name__ == "__main__":
    try:
        _write(sys.argv[1], *map(int, sys.argv[2:]))
    except CatalogError as error:
        sys.exit(str(error))
