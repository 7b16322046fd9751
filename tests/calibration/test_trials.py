import numpy as np

from tests.matching.scenes import engine, sound
from vlafp_jax.calibration import shelf
from vlafp_jax.calibration.trials import run_bed_trials, run_trials


def test_what_was_played_is_true_and_a_copy_that_was_thought_absent_is_not_false(monkeypatch):
    for name, count in ("_SPOTS", 2), ("_LONG_MIXES", 0), ("_LOOPS", 0), ("_LOGOS", 1):
        monkeypatch.setattr(shelf, name, count)
    recordings = [(sound(20, seed), True) for seed in (0, 0, 1, 1)]
    own = shelf.Shelf(engine(), recordings, np.random.default_rng(0))
    trials = list(run_trials(own, lambda samples, is_music, rng: (samples, 1.0), 2))
    known = [each for each in trials if each.kind in ("clip", "passage")]
    assert len(known) == 4 and all(each.true[0].features.closeness > 0.85 for each in known)
    absent = [each for each in trials if "absent" in each.kind]
    assert len(absent) == 4 and not any(each.true for each in absent)
    assert all(found.features.closeness < 0.85 for each in absent for found in each.false)


def test_a_mix_s_bed_is_false_and_the_mix_under_other_sound_is_true(monkeypatch):
    for name, count in ("_SPOTS", 1), ("_LONG_MIXES", 0), ("_LOOPS", 0), ("_LOGOS", 1):
        monkeypatch.setattr(shelf, name, count)
    recordings = [(sound(100, seed), True) for seed in (30, 33, 31, 33, 32)]
    own = shelf.Shelf(engine(), recordings, np.random.default_rng(0))
    trials = list(run_bed_trials(own, lambda samples, is_music, rng: (samples, 1.0), 4))
    beds, covered = ([t for t in trials if t.kind == kind] for kind in ("bed", "covered mix"))
    assert any(each.false for each in beds) and not any(each.true for each in beds)
    assert len(covered) == 2 and all(each.true and not each.false for each in covered)
