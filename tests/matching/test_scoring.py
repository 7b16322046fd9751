"""The score's features and rule, on vectors whose similarities are known by construction."""

import json
import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from benchmarks.product.calibration.size import fit_size
from tests.places import ROOT
from vlafp_jax.matching import MemoryLibrary
from vlafp_jax.matching.evidence import Evidence, Features, weigh, with_rivals
from vlafp_jax.matching.line import Line
from vlafp_jax.matching.network import Network
from vlafp_jax.matching.passage import Passage
from vlafp_jax.matching.peaks import MEASURES
from vlafp_jax.matching.scoring import DEFAULT_SCORE_PATH, Calibration
from vlafp_jax.matching.texture import Texture
from vlafp_jax.model.weights import Weights
from vlafp_jax.records import Fingerprints
from vlafp_jax.training.ranking import mean_of
from vlafp_jax.training.score_fit import fit_score, level_passed_by
from vlafp_jax.training.trials import Trial

AXES = np.eye(16, dtype=np.float32)
COUNT = len(Features._fields)
FLAT = Network([0] * COUNT, [1] * COUNT, [[0]] * (COUNT + 1), [0] * (COUNT + 1))
RULE = Calibration(1.0, 0.2, FLAT, segments=100)  # so rivals count from 0.3
NO_COHORT = np.zeros((0, 16))


def recording(*vectors):
    starts = np.arange(len(vectors), dtype=float)
    return Fingerprints(np.array(vectors), starts, starts + 1, len(vectors))


def like_the_first_axis(cosine, other_axis):
    return cosine * AXES[0] + math.sqrt(1 - cosine**2) * AXES[other_axis]


def heard_exactly(*vectors):
    reference, frames = recording(*vectors), np.arange(0, len(vectors), 0.1)
    track = SimpleNamespace(
        reference_id=0,
        reference=reference,
        heard_as=reference.vectors,
        times=reference.centres,
        line=Line(0, 0, 1),
        fitted=lambda part: Line(0, 0, 1),
        peak_times=reference.centres,
        traces=np.ones(len(vectors)),
        contrasts=np.ones(len(vectors)),
        first=0,
        last=len(vectors) - 1,
        start=0,
        end=len(vectors),
        best_stretch=lambda part: part,
        texture=Texture(frames, *np.ones((4, len(frames)))),
        spacing=1,
        weight=1,
        pitch=0,
        windows=SimpleNamespace(around=lambda *_: range(0)),
    )
    return track, slice(0, len(vectors))


def evidence(seconds=4, unexplained=0, *, features=(0,) * COUNT, whole=False, rivals=None):
    return Evidence(Features(*features), seconds, unexplained, whole, False, rivals)


@pytest.mark.parametrize(
    ("others", "expected"),
    [
        ([], 0),
        ([[0.25], [0.1]], 0),
        ([[0.5], [0.4], [0.36], [0.35]], (0.2 + 0.1 + 0.06) / 3),
        ([[0.5, 0.5, 0.5]], 0.2 / 3),  # a loop in one reference is one rival
        ([[1.0], [0.9], [0.8], [0.4]], 0.1 / 3),  # copies are no rivals
    ],
)
def test_rivalry_counts_the_three_nearest_other_references(others, expected):
    references = {"own": recording(AXES[0], like_the_first_axis(0.6, 1))}
    for number, cosines in enumerate(others):
        references[str(number)] = recording(*(like_the_first_axis(c, 2 + number) for c in cosines))
    found = with_rivals(evidence(), *heard_exactly(AXES[0]), MemoryLibrary(references))
    assert RULE.rivalry(found) == pytest.approx(expected, abs=1e-6)


def test_commonness_is_the_similarity_to_the_nearest_in_the_cohort():
    cosines = [0.1, 0.7, 0.2, 0.5, 0.3, 0.0, 0.6]
    cohort = np.array([like_the_first_axis(c, 1 + i) for i, c in enumerate(cosines)])
    features = weigh(*heard_exactly(AXES[0]), cohort, 1).features
    assert (features.shared_commonness, features.query_commonness) == pytest.approx((0.65, 0.4))


def test_segments_that_repeat_one_another_count_once():
    held, changing = (
        math.exp(weigh(*heard_exactly(*vectors), NO_COHORT, 9).features.log_significance)
        for vectors in ([AXES[0]] * 9, AXES[:9])
    )
    assert (held, changing) == pytest.approx((math.sqrt(16), math.sqrt(9 * 16)))


def test_a_passage_pays_for_the_places_it_could_have_had_and_not_for_its_reference():
    rule = replace(RULE, tries_cost=2, whole_tries_cost=0.5)
    assert rule.log_odds(evidence(4, 0)) == 0
    assert rule.log_odds(evidence(4, 12)) == pytest.approx(-2 * math.log(4))
    assert rule.log_odds(evidence(4, 12, whole=True)) == pytest.approx(-0.5 * math.log(4))
    track, _ = heard_exactly(*AXES)
    assert weigh(track, slice(3, 7), NO_COHORT, 4).unexplained_seconds == 0


def test_rivals_that_come_with_size_alone_are_not_charged_as_well():
    rule = replace(RULE, rivalry_cost=30, crowded_segments=1000, rival_growth=0.25)
    crowded = evidence(rivals=np.full((1, 3), 0.4))
    costs = [-rule.log_odds(crowded, segments) for segments in (10, 100, 100 * math.e**2)]
    assert costs == pytest.approx(
        [3 + math.log(1.01), 3 + math.log(1.1), math.log(1 + 0.1 * math.e**2)]
    )


def test_a_calibration_is_stored_with_the_weights_and_an_old_one_keeps_what_it_measured():
    stored = Weights.from_bytes(RULE.stored_with(Weights.shipped()).to_bytes(), "weights")
    assert Calibration.of(stored) == RULE
    old = {"window_seconds": 0.8, "chance": 0.2, "coefficients": [1, 10, -20, -3, -2], "bias": -4}
    calibration = Calibration.of(replace(stored, calibration=old))
    assert (calibration.window_seconds, calibration.chance) == (0.8, 0.2)
    assert (
        calibration.network.means == json.loads(DEFAULT_SCORE_PATH.read_text())["network"]["means"]
    )


def test_a_fit_learns_what_no_line_could_and_from_peaks_what_no_feature_tells():
    rng = np.random.default_rng(0)

    def trial(is_absent, is_stream=False, is_remix=False):
        features = rng.normal(size=COUNT) * (np.arange(COUNT) < 4)
        features[0] += 0 if is_absent and not is_remix else rng.choice([-7, 7])
        peaks = rng.normal(size=(30, MEASURES)).astype(np.float32)
        peaks[::3, 0] -= 4 * is_remix
        found = [evidence(4, 120 * is_stream, features=features)._replace(peaks=peaks)]
        return Trial(45, is_stream, is_absent, found * (not is_absent), found * is_absent, is_remix)

    def passing(rule, *kind):
        tried = (trial(*kind) for _ in range(1000))
        return np.mean([rule.log_odds(*each.true, *each.false) > 0 for each in tried])

    kinds = [(False,), (False,), (True,), (True,), (True, True), (True, False, True)]
    fitted, _ = fit_score(RULE, [[trial(*kind) for kind in kinds * 170] for _ in range(3)])
    plain = replace(fitted, sketched=None)
    for rule in plain, fitted:
        assert passing(rule, False) > 0.97 and passing(rule, True) < 0.01
    remix = True, False, True
    assert passing(plain, *remix) > 0.9 > 0.3 > passing(fitted, *remix)
    assert passing(fitted.sketched, *remix) < 0.02


def test_the_mean_of_networks_gives_the_mean_of_their_odds():
    rng = np.random.default_rng(0)
    shapes = (COUNT + 3, 4), (4 + COUNT + 2,), (MEASURES + 1, 5), (6, 2), (4 + COUNT + 2,)
    networks = [
        Network(FLAT.means, FLAT.deviations, *(rng.normal(0, 0.3, s).tolist() for s in shapes))
        for _ in range(3)
    ]
    inputs = rng.normal(size=COUNT), rng.normal(size=(9, MEASURES))
    joined = mean_of([replace(RULE, network=each) for each in networks]).network
    expected = np.mean([each(*inputs) for each in networks], axis=0)
    np.testing.assert_allclose(joined(*inputs), expected, atol=2e-3)


def test_a_remix_is_no_likelier_in_a_large_catalogue_and_likelier_as_part_of_a_query():
    network = replace(FLAT, remix_output=FLAT.output)
    rule = replace(RULE, network=network, bias=9, remix_bias=1, part_cost=2, crowded_segments=10)
    assert [rule.log_odds(evidence(), size) for size in (0, 1000)] == [1, 1]
    assert rule.log_odds(evidence(), 10**6) == pytest.approx(9 - math.log(100_001))
    assert rule.log_odds(evidence(4, 12)) == pytest.approx(1 - 2 * 12 / 16)
    assert rule.log_odds(evidence(4, 12, whole=True)) == 1


def test_a_passage_is_weighed_across_its_own_ends_and_not_across_a_cut():
    track, everything = heard_exactly(*AXES[:8])
    track.heard = everything
    passage = Passage(track, 0.7, 7.3)
    assert (passage.segments, passage.weighed) == (slice(1, 7), everything)
    assert passage.within(3, 20).within(0, 20).weighed == slice(3, 8)
    assert passage.within(3, 20).within(0, 6).weighed == slice(3, 6)


def test_the_size_terms_recover_how_false_matches_and_rivals_were_made_to_grow():
    rule = replace(RULE, network=replace(FLAT, output=[0, 4, *[0] * (COUNT - 1)]))
    by_size = {}
    for size in 100, 10**5, 10**6, 10**7:
        # Of 1,000 absent clips, 4 pass at first, and as many more for each million segments.
        odds = np.log(4 * (1 + size / 10**6) / np.arange(0.5, 1000))
        false = [evidence(features=[each / 4, *[0] * (COUNT - 1)]) for each in odds]
        rivals = np.full((1, 3), 0.1 + 0.2 * 0.05 * math.log(size / 100))
        by_size[size] = [Trial(3, False, True, [], [each]) for each in false]
        by_size[size] += [Trial(3, False, False, [evidence(rivals=rivals)], [])] * 1000
    fitted = fit_size(rule, by_size)
    assert (fitted.crowded_segments, fitted.rival_growth) == pytest.approx((10**6, 0.05), rel=0.01)


def test_only_most_of_a_spot_passes_without_its_peaks():
    rule = replace(RULE, bias=1, sketched=replace(RULE, bias=-5))
    lacking = evidence()._replace(peaks=np.zeros((6, MEASURES)))
    tried = evidence(), lacking, lacking._replace(is_version=True)
    assert [rule.log_odds(each) for each in tried] == [1, -5, 1]
    assert Calibration.of(rule.stored_with(Weights.shipped())) == rule


@pytest.mark.parametrize("outliers", [0, 2])
def test_the_tail_of_false_matches_is_extrapolated_and_a_few_outliers_hardly_move_it(outliers):
    values = np.random.default_rng(0).exponential(1.0, 50_000)
    values[:outliers] = 1000
    assert level_passed_by(values, 0.05) == pytest.approx(-np.log(1e-6), abs=0.7)


@pytest.mark.parametrize("version", [1, 2, 3, 4])
def test_a_stored_score_gives_the_odds_that_its_own_release_did(version):
    stored = json.loads((ROOT / "tests" / "data" / f"score-{version}.json").read_text())
    rule = Calibration.of(replace(Weights.shipped(), calibration=stored["calibration"]))
    found = Evidence(Features(*stored["features"]), 4, 12, False, True, peaks=np.eye(MEASURES))
    assert rule.log_odds(found, 9000) == pytest.approx(stored["log_odds"], abs=1e-3)


@pytest.mark.parametrize(
    ("depth", "fall", "eventfulness", "whole", "cost"),
    [
        (20, 0, 1, False, 0),
        (40, 40, 1, False, 4),
        (80, 0, 0, False, 4),  # the dither after a recording's end
        (40, 40, 3, False, 0),  # a sentence, and the pause after it
        (40, 40, 1, True, 0),  # a logo that rings out
        (math.nan, math.nan, math.nan, False, 0),
    ],
)
def test_only_a_passage_that_has_died_away_pays_for_it(depth, fall, eventfulness, whole, cost):
    features = Features(*[0] * COUNT)._replace(depth=depth, fall=fall, eventfulness=eventfulness)
    assert replace(RULE, ending_cost=4).doubt(evidence(features=features, whole=whole)) == cost
