"""The paper's measures: best-threshold F1 and AUROC over segments, and the majority vote."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from benchmarks.common.results import Interval, bootstrap
from vlafp_jax.errors import DatasetError


class Detection(NamedTuple):
    """At the threshold that gives the best F1."""

    precision: float
    recall: float
    f1: float
    auroc: float
    threshold: float


class Scored(NamedTuple):
    """The segments of one broadcast."""

    scores: np.ndarray
    is_commercial: np.ndarray


class Ranking:
    """The segments of all broadcasts, sorted once so that resampling them is cheap."""

    def __init__(self, broadcasts: Sequence[Scored]) -> None:
        scores, labels = map(np.concatenate, zip(*broadcasts, strict=True))
        if labels.all() or not labels.any():
            raise DatasetError("the broadcasts are all commercial, or none; use longer clips")
        owners = np.repeat(np.arange(len(broadcasts)), [len(each.scores) for each in broadcasts])
        order = np.argsort(-scores)
        self._scores, self._labels, self._owners = scores[order], labels[order], owners[order]
        # No threshold can separate equal scores.
        self._cuts = np.flatnonzero(np.diff(self._scores, append=-np.inf))
        self._broadcasts = len(broadcasts)

    def detection(self, chosen: np.ndarray | None = None) -> Detection:
        """Over the chosen broadcasts, which may repeat; by default, each once."""
        weights: np.ndarray = np.ones(len(self._scores))
        if chosen is not None:
            weights = np.bincount(chosen, minlength=self._broadcasts)[self._owners]
        true = np.cumsum(weights * self._labels)[self._cuts]
        false = np.cumsum(weights * ~self._labels)[self._cuts]
        if not (true[-1] and false[-1]):
            return Detection(*[np.nan] * 5)
        f1 = 2 * true / (true + false + true[-1])
        best = f1.argmax()
        return Detection(
            precision=float(true[best] / (true[best] + false[best])),
            recall=float(true[best] / true[-1]),
            f1=float(f1[best]),
            auroc=float(np.trapezoid(np.r_[0, true / true[-1]], np.r_[0, false / false[-1]])),
            threshold=float(self._scores[self._cuts[best]]),
        )

    def f1_interval(self, seed: int) -> Interval:
        """Resamples whole broadcasts, since the segments of one share its distortion."""
        everyone = np.arange(self._broadcasts)
        return bootstrap(everyone, lambda chosen: self.detection(chosen).f1, seed=seed)


def majority_vote(owners: np.ndarray, similarities: np.ndarray) -> int:
    """The recording that owns most of the neighbours; in a tie, the more similar."""
    candidates, which, votes = np.unique(owners, return_inverse=True, return_counts=True)
    return int(candidates[np.lexsort((np.bincount(which, similarities), votes))[-1]])


def rate_interval(hits_and_counts: np.ndarray, seed: int) -> Interval:
    """Resamples [recordings, 2] by recording, since the queries of one overlap."""
    return bootstrap(hits_and_counts, lambda part: part[:, 0].sum() / part[:, 1].sum(), seed=seed)
