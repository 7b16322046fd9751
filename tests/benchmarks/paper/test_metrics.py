import numpy as np
import pytest
from sklearn.metrics import precision_recall_curve, precision_recall_fscore_support, roc_auc_score

from benchmarks.common.results import bootstrap
from benchmarks.paper.metrics import Ranking, Scored, majority_vote, rate_interval


def random_broadcasts(seed):
    rng = np.random.default_rng(seed)
    labels = rng.random((5, 60)) < 0.2
    scores = np.round(labels + rng.standard_normal(labels.shape), 1)  # rounded, to make ties
    return [Scored(*each) for each in zip(scores, labels, strict=True)]


def test_detection_on_a_small_case():
    scored = Scored(np.array([0.9, 0.8, 0.7, 0.6, 0.5, 0.4]), np.array([1, 0, 1, 1, 0, 0], bool))
    # The top four hold all three positives; 7 of the 9 pairs are in the right order.
    assert Ranking([scored]).detection() == pytest.approx((3 / 4, 1, 6 / 7, 7 / 9, 0.6))


@pytest.mark.parametrize("seed", range(5))
def test_detection_agrees_with_scikit_learn(seed):
    broadcasts = random_broadcasts(seed)
    scores, labels = map(np.concatenate, zip(*broadcasts, strict=True))
    found = Ranking(broadcasts).detection()
    precision, recall, _ = precision_recall_curve(labels, scores)
    at_threshold = precision_recall_fscore_support(
        labels, scores >= found.threshold, average="binary"
    )
    assert found.f1 == pytest.approx(np.max(2 * precision * recall / (precision + recall + 1e-12)))
    assert found[:3] == pytest.approx(at_threshold[:3])
    assert found.auroc == pytest.approx(roc_auc_score(labels, scores))


def test_resampling_equals_repeating_the_broadcasts():
    broadcasts, chosen = random_broadcasts(0), np.array([3, 3, 0, 4, 3])
    repeated = Ranking([broadcasts[index] for index in chosen]).detection()
    assert Ranking(broadcasts).detection(chosen) == pytest.approx(repeated)


def test_votes_decide_and_similarity_breaks_ties():
    assert majority_vote(np.array([7, 2, 2]), np.array([1.0, 0.1, 0.1])) == 2
    assert majority_vote(np.array([7, 2, 5]), np.array([0.3, 0.2, 0.6])) == 5


def test_the_bootstrap_matches_the_normal_approximation():
    value, low, high = bootstrap(np.arange(400) < 100)
    margin = 1.96 * np.sqrt(0.25 * 0.75 / 400)
    assert (value, low, high) == pytest.approx((0.25, 0.25 - margin, 0.25 + margin), abs=0.006)


def test_the_queries_of_one_recording_are_not_independent_evidence():
    assert rate_interval(np.array([[1000, 1000], [0, 1000]]), seed=0) == (0.5, 0, 1)
