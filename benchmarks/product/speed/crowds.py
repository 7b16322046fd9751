"""`monitor` where many lines fit the same sound: among near copies, and on indexed loops."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from benchmarks.product.speed.mp3 import RATE
from benchmarks.product.speed.timing import Ratio, in_turns
from vlafp_jax.fingerprinter import Fingerprinter
from vlafp_jax.matching import MemoryLibrary, Monitor

COPIES, _HISS = 30, 0.03  # 30 dB under the sound
_BAR_SECONDS, _MOST_PAIRS = 2, 5


def measure(
    fingerprinter: Fingerprinter, pieces: Sequence[np.ndarray], repeats: int, seed: int
) -> list[Ratio]:
    """Every second piece of the broadcast is indexed."""
    rng, pieces = np.random.default_rng(seed), pieces[: 2 * _MOST_PAIRS]

    def near_copy(piece: np.ndarray) -> np.ndarray:
        trimmed = piece[rng.integers(RATE // 2) :]
        return trimmed + _HISS * piece.std() * rng.standard_normal(len(trimmed), np.float32)

    def job(indexed: Sequence[np.ndarray], aired: Sequence[np.ndarray]) -> Callable[[], object]:
        references = {str(n): fingerprinter.reference(each) for n, each in enumerate(indexed)}
        return partial(_monitor, fingerprinter, MemoryLibrary(references), np.concatenate(aired))

    looped = [*pieces]
    looped[::2] = [np.resize(each[: _BAR_SECONDS * RATE], len(each)) for each in pieces[::2]]
    copies = [near_copy(each) for each in pieces[::2] for _ in range(COPIES)]
    jobs = {
        "usual": job(pieces[::2], pieces),
        f"among {COPIES} near copies of each reference": job(copies, pieces),
        f"on indexed loops of {_BAR_SECONDS} s": job(looped[::2], looped),
    }
    timed = in_turns(jobs, repeats)
    usual = timed.pop("usual").median
    return [
        Ratio(f"matching {name}, over the usual", each.median, usual, "s", at_most=2)
        for name, each in timed.items()
    ]


def _monitor(fingerprinter: Fingerprinter, library: MemoryLibrary, samples: np.ndarray) -> None:
    monitor = Monitor(fingerprinter, library, query="")
    monitor.feed(samples)
    monitor.finish()
