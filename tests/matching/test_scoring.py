"""The score's features, on vectors whose similarities are known by construction."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

from vlafp_jax.matching import MemoryLibrary
from vlafp_jax.matching.features import Alignment, Features
from vlafp_jax.matching.scoring import Calibration
from vlafp_jax.records import Fingerprints

AXES = np.eye(16, dtype=np.float32)
CHANCE = 0.2  # so rivals count from 0.3


def recording(*vectors):
    starts = np.arange(len(vectors), dtype=float)
    return Fingerprints(np.array(vectors), starts, starts + 1, len(vectors))


def like_the_first_axis(cosine, other_axis):
    return cosine * AXES[0] + math.sqrt(1 - cosine**2) * AXES[other_axis]


def heard_exactly():
    track = SimpleNamespace(
        heard=slice(0, 1),
        similarities=np.ones(1),
        heard_as=AXES[:1],
        reference=recording(AXES[0]),
        chance=CHANCE,
    )
    return Alignment(track)


@pytest.mark.parametrize(
    ("others", "expected"),
    [
        ([], 0),
        ([[0.25], [0.1]], 0),
        ([[0.5], [0.4], [0.36], [0.35]], (0.2 + 0.1 + 0.06) / 3),
        ([[0.5, 0.5, 0.5]], 0.2 / 3),  # a loop in one reference is one rival
        ([[0.68]], 0.3 / 3),  # capped
        ([[1.0], [0.9], [0.8], [0.4]], 0.1 / 3),  # copies are no rivals
    ],
)
def test_rivalry_counts_the_three_nearest_other_references(others, expected):
    references = {"own": recording(AXES[0], like_the_first_axis(0.6, 1))}
    for number, cosines in enumerate(others):
        references[str(number)] = recording(*(like_the_first_axis(c, 2 + number) for c in cosines))
    assert heard_exactly().rivalry(MemoryLibrary(references), 0) == pytest.approx(
        expected, abs=1e-6
    )


def test_commonness_is_the_similarity_to_the_nearest_in_the_cohort():
    cosines = [0.1, 0.7, 0.2, 0.5, 0.3, 0.0, 0.6]
    cohort = np.array([like_the_first_axis(c, 1 + i) for i, c in enumerate(cosines)])
    assert heard_exactly().commonness(cohort, of_shared=True) == pytest.approx(0.65)
    assert heard_exactly().commonness(cohort, of_shared=False) == pytest.approx(0.4)


def test_a_calibration_stored_with_format_1_keeps_its_meaning():
    stored = {
        "window_seconds": 0.8,
        "chance": 0.2,
        "coefficients": [1, 10, -20, -3, -2],
        "bias": -4,
        "least_commonness": 0.3,
        "segments": 100,
    }
    calibration = Calibration(**stored)
    features = Features(9, 0.5, log_unheard=1, log_exposure=2, other_pitch=1, rivalry=0.2)
    assert not calibration.shared_commonness
    assert calibration.log_odds(features, 1000) == pytest.approx(
        9 + 5 - 6 - 3 - 4 - 1.5 - 4 - math.log(10)
    )


def test_a_stream_is_harder_on_a_passage_than_on_a_whole_airing():
    plain, wary = Calibration(1.0), Calibration(1.0, passage_cost=3)
    costs = [
        plain.log_odds(features) - wary.log_odds(features)
        for unheard, exposure in ((0, 2), (4, 2), (8, 2), (8, 0))
        for features in [Features(20, 1, math.log1p(unheard), exposure, 0)]
    ]
    assert costs == pytest.approx([0, 3, 6, 0])


def test_rivals_and_a_large_catalogue_are_not_charged_twice():
    calibration = Calibration(1.0, segments=100, rivalry_cost=30)
    alone = Features(20, 1, 0, 0, 0)
    costs = [
        calibration.log_odds(alone) - calibration.log_odds(alone._replace(rivalry=0.1), segments)
        for segments in (10, 1000, 100_000)
    ]
    assert costs == pytest.approx([3, 3, math.log(1000)])
