"""The speed benchmark's gauges."""

import jax
import numpy as np
import pytest

from benchmarks.product.speed.encoders import useful_flops
from benchmarks.product.speed.timing import Ratio, run_python
from tests.small import random_weights
from vlafp_jax.model.fast import folded


def test_useful_flops_are_the_matrix_products_that_xla_counts():
    weights = random_weights(width=256, head_width=256, ffn_width=704, heads=4)
    size, front_end = weights.architecture, weights.front_end
    inputs = folded.fold(weights.params, size), np.ones((3, 20, 32), "f4"), np.full(3, 20)
    lowered = jax.jit(lambda *arrays: folded.encode(*arrays, size, front_end)).lower(*inputs)
    counted = lowered.cost_analysis()["flops"]
    assert 0.98 * counted < useful_flops(size, front_end, np.full(3, 20)) < counted


def test_peak_memory_is_the_childs_own():
    large, small = run_python("-c", "b = b'x' * 200 * 2**20"), run_python("-c", "print(1)")
    assert small.output == "1\n"
    assert large.peak_mib - small.peak_mib == pytest.approx(200, abs=10)


def test_a_missed_target_is_marked():
    assert Ratio("a", 3, 2, "s", at_most=1.4).cells()[2:] == ["1.5", "1.4 or less", "**no**"]
    assert Ratio("a", 3, 2, "s", at_least=1.4).cells()[-1] == "yes"
    assert Ratio("a", 1064.2, 0.5, "ms").cells()[1:3] == ["1,064 / 0.5 ms", "2,128"]
