import re

import jax
import numpy as np
import pytest

from tests.places import ROOT
from tests.small import random_segments, random_weights
from vlafp_jax import model
from vlafp_jax.errors import ConfigError
from vlafp_jax.model.fast.embedder import Embedder

PAGE = (ROOT / "docs/model.md").read_text()


def test_the_pages_example_takes_a_step_that_lowers_the_loss():
    names = {}
    exec(re.search(r"```python\n(.*?)```", PAGE, re.DOTALL)[1], names)
    assert names["objective"](names["params"])[0] < names["loss"]


def test_every_public_name_imports_and_is_on_the_page():
    for name in model.__all__:
        assert getattr(model, name).__name__ == name and f"`{name}" in PAGE


def test_log_mel_is_refused_wherever_the_host_can_see_it():
    weights, logs = random_weights(blocks=1), np.log(random_segments([20]))
    encoder, members = model.Encoder(weights.architecture, weights.front_end), np.ones((1, 1, 20))
    for attempt in (
        lambda: model.pack(logs, model.RowShape(1, 20, 1)),
        lambda: encoder.init(jax.random.key(0), logs, members > 0),
        lambda: encoder.apply({"params": weights.params}, jax.numpy.asarray(logs), members > 0),
        lambda: Embedder(weights).embed_segments(logs),
    ):
        with pytest.raises(ConfigError, match="give mel power"):
            attempt()
