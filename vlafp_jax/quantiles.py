"""NumPy's median and quantile, without their slow checks, which import masked arrays as well."""

import numpy as np


def quantile(values: np.ndarray, share: float) -> float:
    """Of finite values, at least one."""
    ordered, place = np.sort(values, axis=None), share * (values.size - 1)
    below = float(ordered[int(place)])
    return below + place % 1 * (float(ordered[min(int(place) + 1, values.size - 1)]) - below)


def median(values: np.ndarray) -> float:
    return quantile(values, 0.5)


def medians(values: np.ndarray, axis: int) -> np.ndarray:
    ordered, count = np.sort(values, axis=axis), values.shape[axis]
    return (ordered.take((count - 1) // 2, axis) + ordered.take(count // 2, axis)) / 2
