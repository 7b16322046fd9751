import numpy as np

from tests.matching.scenes import engine, sound
from vlafp_jax.calibration import shelf
from vlafp_jax.calibration.trials import run_trials


def test_what_was_played_is_true_and_a_copy_that_was_thought_absent_is_not_false(monkeypatch):
    for name, count in ("_SPOTS", 2), ("_LONG_MIXES", 0), ("_LOOPS", 0), ("_LOGOS", 1):
        monkeypatch.setattr(shelf, name, count)
    recordings = [(sound(20, seed), True) for seed in (0, 0, 1, 1)]
    own = shelf.Shelf(engine(), recordings, np.random.default_rng(0))
    trials = list(run_trials(own, lambda samples, is_music, rng: (samples, 1.0), 2))
    known = [each for each in trials if each.kind in ("clip", "passage")]
    assert len(known) == 4 and all(each.true[0].features.closeness > 1 for each in known)
    absent = [each for each in trials if "absent" in each.kind]
    assert len(absent) == 4 and not any(each.true for each in absent)
    assert all(found.features.closeness < 1 for each in absent for found in each.false)
