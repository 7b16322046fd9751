import numpy as np
import pytest

from vlafp_jax.model.packing import RowShape, pack
from vlafp_jax.training.examples import Example
from vlafp_jax.training.row_shape import cut_to_fit, static_shape


def example(lengths):
    """Each frame holds its place within the sound."""
    return Example([(np.arange(n)[:, None] + 0.5) / n for n in lengths], 0)


@pytest.mark.parametrize("devices", [1, 4])
def test_batches_of_the_papers_lengths_have_one_shape_and_under_15_percent_padding(devices):
    rng = np.random.default_rng(0)
    anchors = np.minimum(156, 16 + 4 * rng.pareto(2.5, (3400, 1)))
    lengths = np.rint(anchors / np.c_[np.ones(3400), rng.uniform(0.8, 1.2, (3400, 3))]).astype(int)
    shape, used = static_shape(lengths[:400], 15, devices), 0
    for batch in lengths[400:].reshape(-1, 15, 4):
        rows, _ = pack(cut_to_fit([*map(example, batch)], shape), shape)
        assert rows.members.shape == (shape.rows, shape.slots, shape.frames)
        assert rows.members.any(axis=2).sum() == 60
        used += rows.members.sum()
    assert used > 0.85 * 200 * shape.rows * shape.frames and used > 0.97 * lengths[400:].sum()
    assert shape.rows % devices == 0


def test_an_overflow_cuts_only_the_longest_example_and_its_views_to_the_same_sound():
    views = cut_to_fit([example([10, 12]), example([80, 100])], RowShape(2, 62, 2))
    assert [len(view) for view in views[:2]] == [10, 12] and 45 <= len(views[3]) <= 52
    np.testing.assert_allclose(views[2][[0, -1]], views[3][[0, -1]], atol=0.015)
    assert views[3].mean() == pytest.approx(0.5, abs=0.01)
