"""Segments between the change points that PELT finds in the spectral entropy."""

from itertools import pairwise
from typing import Any

import numpy as np

from vlafp_jax.errors import ConfigError
from vlafp_jax.segment.base import ChangeSegmenter, Span

_HORIZON_IN_MAX_SEGMENTS = 6


class PeltSegmenter(ChangeSegmenter):
    """PELT needs a whole signal, so it is solved over a fixed horizon that moves on."""

    def cut(self, values: list[float], *, final: bool) -> tuple[list[Span], int]:
        horizon = _HORIZON_IN_MAX_SEGMENTS * self.max_frames
        spans: list[Span] = []
        start = 0
        while len(values) - start > horizon:
            # The horizon, not the audio, ended the last segment: decide it again next round.
            spans += self._solve(values, start, start + horizon)[:-1]
            start = spans[-1][1]
        if final and start < len(values):
            return spans + self._solve(values, start, len(values)), len(values)
        return spans, start

    def _solve(self, values: list[float], start: int, end: int) -> list[Span]:
        ruptures = _import_ruptures()
        changes = [end - start]
        if end - start >= 2 * self.min_frames:
            search = ruptures.KernelCPD(kernel="linear", min_size=self.min_frames)
            changes = search.fit_predict(
                np.array(values[start:end]), pen=self.segmentation.pelt_penalty
            )
        spans: list[Span] = []
        for left, right in pairwise([0, *changes]):
            parts = -(-(right - left) // self.max_frames)
            spans += pairwise(start + left + (right - left) * i // parts for i in range(parts + 1))
        return spans


def _import_ruptures() -> Any:
    """It is slow to import, has no wheel for the newest Pythons, and only this needs it."""
    try:
        import ruptures
    except ImportError as error:
        raise ConfigError(
            "the pelt segmenter needs the package ruptures, which is not installed; run "
            "`pip install ruptures` (from Python 3.14 that needs a C compiler), or choose another"
        ) from error
    return ruptures
