import numpy as np
import pytest

from vlafp_jax.quantiles import medians, quantile


@pytest.mark.parametrize("count", [1, 2, 5, 64])
def test_they_agree_with_numpy(count):
    values = np.random.default_rng(count).normal(size=(count, 3))
    for share in 0, 0.35, 0.5, 0.9, 1:
        assert quantile(values[:, 0], share) == pytest.approx(np.quantile(values[:, 0], share))
    for axis in 0, 1:
        np.testing.assert_allclose(medians(values, axis), np.median(values, axis))
