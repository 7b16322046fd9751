"""From a query's samples to windows that are ready to be looked up, a batch at a time."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from vlafp_jax.audio.frames import Framer
from vlafp_jax.fingerprinter import Fingerprinter
from vlafp_jax.matching.effort import Effort
from vlafp_jax.matching.probes import probes
from vlafp_jax.matching.windows import QueryWindows, thinned

if TYPE_CHECKING:
    from vlafp_jax.model.fast.assistant import Assistant

_UNASSISTED_SECONDS = 600.0  # a shorter recording is over before a second process has paid off


class Intake:
    """A long recording's windows come a batch late, since an assistant encodes them meanwhile."""

    def __init__(
        self, fingerprinter: Fingerprinter, windows: QueryWindows, effort: Effort, batch: int
    ) -> None:
        """`batch` is a number of windows."""
        self._fingerprinter, self._windows, self._effort = fingerprinter, windows, effort
        self._framer = Framer(windows.front_end)
        self._batch = round(batch * windows.step * fingerprinter.sample_rate)
        self._pending: list[np.ndarray] = []
        self._samples = self._handed_over = 0
        self._assistant: Assistant | None = None
        self._keep: Callable[[], None] = lambda: None

    @property
    def seconds(self) -> float:
        """Of the query so far."""
        return self._samples / self._fingerprinter.sample_rate

    def feed(self, samples: np.ndarray) -> Iterator[int]:
        """For each batch that these samples complete, one past the last window that is ready."""
        while len(samples):
            room = self._batch - self._samples % self._batch
            part, samples = samples[:room], samples[room:]
            self._pending.append(np.array(part, np.float32))
            self._samples += len(part)
            if len(part) == room:
                yield self._hand_over(self._take(final=False))

    def finish(self) -> int:
        """The number of windows in all."""
        self._pending.append(self._framer.closing_silence())
        complete = self._take(final=True)
        if self._assistant:
            self._assistant.dismiss()
        return complete

    def _take(self, *, final: bool) -> int:
        self._windows.append(self._framer.feed(np.concatenate(self._pending)).power)
        self._pending = []
        keep, self._keep = self._keep, lambda: None
        keep()
        return self._windows.complete(final=final)

    def _hand_over(self, complete: int) -> int:
        windows, effort, fingerprinter = self._windows, self._effort, self._fingerprinter
        coming, self._handed_over = range(self._handed_over, complete), complete
        is_live = effort.is_stream and effort.rounds_at_once == 1
        if (
            effort.is_stream
            and not (is_live or self._assistant)
            and self.seconds > _UNASSISTED_SECONDS
        ):
            from vlafp_jax.model.fast.assistant import Assistant

            self._assistant = Assistant.hire(fingerprinter.weights, fingerprinter.embedder)
        if is_live or self._assistant:  # probes that may not be needed cost less than a second call
            wanted = probes(windows, coming, effort) | {windows.plain: thinned(coming)}
            if self._assistant:
                self._keep = windows.encode_later(wanted, self._assistant.embed_later)
                return coming.start
            windows.encode(wanted)
        return complete
