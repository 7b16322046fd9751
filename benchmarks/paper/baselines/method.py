"""The one interface through which every benchmark sees every method."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

import numpy as np

from benchmarks.paper.workload import SAMPLE_RATE

WINDOW = SAMPLE_RATE
HOP = SAMPLE_RATE // 2
Item = TypeVar("Item")
Result = TypeVar("Result")


def fixed_windows(samples: np.ndarray) -> np.ndarray:
    """1 s every 0.5 s, as a view [windows, WINDOW]. Shorter audio is padded to one."""
    padded = np.pad(samples, (0, max(0, WINDOW - len(samples))))
    return np.lib.stride_tricks.sliding_window_view(padded, WINDOW)[::HOP]


def unit_rows(vectors: np.ndarray) -> np.ndarray:
    norms = np.linalg.norm(vectors, axis=1, keepdims=True)
    return (vectors / np.maximum(norms, 1e-12)).astype(np.float32)


class Method(ABC):
    """Audio is mono float32 at 8 kHz. Only `embed` is required."""

    parameters: int = 0
    origin: str = ""  # of its weights, for the tables
    paper_name: str = ""  # of the same method in the paper, whose figures then stand beside it

    @abstractmethod
    def embed(self, windows: np.ndarray) -> np.ndarray:
        """One vector, of any norm, for each 1 s window: [n, WINDOW] -> [n, dimension]."""

    def segment(self, samples: np.ndarray) -> np.ndarray:
        """The start and end, in seconds, of the method's own segments: [segments, 2]."""
        starts = np.arange(len(fixed_windows(samples))) * HOP
        return np.stack([starts, starts + WINDOW], axis=1) / SAMPLE_RATE

    def fingerprint(self, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The unit vectors of those segments, and the segments. Override both or neither."""
        return self.fingerprint_windows(samples), self.segment(samples)

    def fingerprint_windows(self, samples: np.ndarray) -> np.ndarray:
        """The unit vectors of the fixed windows, whatever the method's own segments are."""
        return unit_rows(self.embed(fixed_windows(samples)))

    def map(self, function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
        """How a benchmark goes through its audio with this method: in order, on one thread."""
        return map(function, items)
