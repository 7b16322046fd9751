import sys

import pytest

from vlafp_jax.errors import ConfigError
from vlafp_jax.segment.pelt import PeltSegmenter
from vlafp_jax.settings import FrontEnd, Segmentation


def test_without_ruptures_the_segmenter_says_what_is_missing(monkeypatch):
    monkeypatch.setitem(sys.modules, "ruptures", None)
    segmenter = PeltSegmenter(Segmentation(method="pelt"), FrontEnd())
    with pytest.raises(ConfigError, match="pip install ruptures"):
        segmenter.cut([0.0] * 100, final=True)
