import json
import math
from dataclasses import replace

import numpy as np
import pytest

from tests.places import ROOT
from vlafp_jax.matching.evidence import Evidence, Features, significance
from vlafp_jax.matching.peaks import MEASURES
from vlafp_jax.matching.score import Score, settings_for
from vlafp_jax.model.weights import Weights

DEFAULT = Score.of(replace(Weights.shipped(), calibration={}))
FOUND = Evidence(Features(*np.ones(len(Features._fields))), np.eye(MEASURES, dtype=np.float32))


def stored(version):
    found = json.loads((ROOT / "tests" / "data" / f"score-{version}.json").read_text())
    return found, replace(Weights.shipped(), calibration=found["calibration"])


def test_segments_that_repeat_one_another_count_once():
    distinct = np.eye(256)[:9]
    assert significance(distinct, distinct) == pytest.approx(16 * 3)
    assert significance(distinct[[0] * 9], distinct[[0] * 9]) == pytest.approx(16)


def test_more_tries_and_a_vast_catalogue_lower_the_odds():
    plain, costly = (replace(DEFAULT, tries_cost=cost) for cost in (0, 2))
    assert plain.log_odds(FOUND) - costly.log_odds(FOUND) == pytest.approx(2)
    assert plain.log_odds(FOUND, 10_000) == pytest.approx(plain.log_odds(FOUND), abs=0.01)
    assert plain.log_odds(FOUND, 50_000_000) < plain.log_odds(FOUND) - 1


def test_what_could_not_be_measured_still_gets_odds():
    assert math.isfinite(DEFAULT.log_odds(FOUND.without_sketch()))


def test_a_score_is_stored_with_the_weights():
    own = replace(DEFAULT, bias=DEFAULT.bias + 3)
    weights = Weights.from_bytes(own.stored_with(Weights.shipped()).to_bytes(), "")
    assert Score.of(weights).log_odds(FOUND) == pytest.approx(DEFAULT.log_odds(FOUND) + 3)
    assert settings_for(weights) == settings_for(Weights.shipped())


@pytest.mark.parametrize("version", [1, 2, 3, 4])
def test_an_earlier_score_gives_way_to_the_default_and_keeps_what_it_measured(version):
    found, weights = stored(version)
    assert Score.of(weights).log_odds(FOUND) == DEFAULT.log_odds(FOUND)
    assert settings_for(weights).chance == found["calibration"]["chance"]


def test_a_stored_score_gives_the_odds_that_its_own_release_did():
    found, weights = stored(5)
    evidence = FOUND._replace(features=Features(*found["features"]))
    assert Score.of(weights).log_odds(evidence, 9000) == pytest.approx(found["log_odds"], abs=1e-3)
