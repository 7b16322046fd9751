import numpy as np
import pytest

from vlafp_jax.calibration import fit, mlp
from vlafp_jax.calibration.fit import fit_score, level_passed_by
from vlafp_jax.calibration.trials import Trial
from vlafp_jax.matching.evidence import Evidence, Features
from vlafp_jax.matching.peaks import MEASURES
from vlafp_jax.matching.score import Score
from vlafp_jax.model.weights import Weights


def evidence(rng, kind, tries=0.0):
    """A true one has two features of one sign, which no line tells; a remix only lacks peaks."""
    values, sign = rng.normal(0, 0.3, len(Features._fields)), rng.choice([-2, 2])
    values[:2] += sign, -sign if kind == "chance" else sign
    peaks = rng.normal(-1.0 * (kind == "remix"), 1, (12, MEASURES)).astype(np.float32)
    return Evidence(Features(*values)._replace(log_tries=tries), peaks)


def trials(rng, count):
    for _ in range(count):
        for tries, kind in (0.0, "absent clip"), (3.0, "absent stream"):
            yield Trial("clip", 3, [evidence(rng, "true", tries) for _ in range(2)], [])
            yield Trial(kind, 40, [], [evidence(rng, rng.choice(["chance", "remix"]), tries)])


def test_a_fit_learns_what_no_line_could_and_from_peaks_what_no_feature_tells(monkeypatch):
    monkeypatch.setattr(fit, "_LEAST_EXAMPLES", 100)
    monkeypatch.setattr(mlp, "_STEPS", 250)
    rng = np.random.default_rng(0)
    score, _ = fit_score(Score.of(Weights.shipped()), [[*trials(rng, 100)] for _ in range(4)])

    def passing(kind, tries):
        return np.mean([score.log_odds(evidence(rng, kind, tries)) >= 0 for _ in range(200)])

    for tries in 0.0, 3.0:
        assert passing("true", tries) > 0.97
        assert passing("chance", tries) < 0.03 and passing("remix", tries) < 0.03


def test_few_trials_keep_the_starting_score(caplog):
    start = Score.of(Weights.shipped())
    assert fit_score(start, [[*trials(np.random.default_rng(0), 3)]]).score is start
    assert "too few false matches" in caplog.text


@pytest.mark.parametrize("outliers", [0, 3])
def test_the_tail_of_false_matches_is_extrapolated_and_a_few_outliers_hardly_move_it(outliers):
    values = np.random.default_rng(0).exponential(1.0, 50_000)
    values[:outliers] = 1000
    assert level_passed_by(values, 0.05) == pytest.approx(-np.log(1e-6), abs=0.7)
