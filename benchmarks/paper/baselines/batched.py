"""What every network shares, so that their times compare: the batch and the front end's place."""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.paper.baselines.method import Item, Method, Result
from vlafp_jax.audio.frames import compute_frames
from vlafp_jax.settings import FrontEnd
from vlafp_jax.threads import map_ahead

CPU = "cpu"
_CPU_BATCH, _ACCELERATOR_BATCH = 8, 64  # windows of 1 s; a CPU is no faster on more
_WINDOWS_A_TRANSFORM = 8  # their spectra stay in the processor's cache


def batch_size(device: str) -> int:
    return _CPU_BATCH if device == CPU else _ACCELERATOR_BATCH


def jax_device() -> str:
    import jax

    return jax.local_devices()[0].device_kind


def window_mels(windows: np.ndarray, front_end: FrontEnd) -> np.ndarray:
    """[n, samples] to [n, frames, bands], each window as if it stood alone."""
    hop, length = front_end.hop, windows.shape[1]
    frames, room = (length + hop // 2) // hop, (length + front_end.window // 2) // hop + 1
    parts = []
    for first in range(0, len(windows), _WINDOWS_A_TRANSFORM):
        chosen = windows[first : first + _WINDOWS_A_TRANSFORM]
        tape = np.pad(chosen, ((0, 0), (0, room * hop - length))).ravel()
        parts.append(compute_frames(tape, front_end).mel.reshape(len(chosen), room, -1)[:, :frames])
    return np.concatenate(parts)


class Batched(Method):
    device = CPU  # or the accelerator's name

    @abstractmethod
    def features(self, windows: np.ndarray) -> np.ndarray:
        """The network's input for each window."""

    @abstractmethod
    def encode(self, features: np.ndarray) -> np.ndarray:
        """One batch, or less, through the network."""

    def embed(self, windows: np.ndarray) -> np.ndarray:
        size = batch_size(self.device)
        batches = (windows[first : first + size] for first in range(0, len(windows), size))
        return np.concatenate([self.encode(self.features(batch)) for batch in batches])

    def map(self, function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
        """An accelerator outruns one core's front end, so all of them feed it."""
        if self.device == CPU:
            yield from map(function, items)
            return
        with threadpool_limits(1, "blas"):
            yield from map_ahead(function, items)
