"""The trials that teach the score."""

import numpy as np

from tests.matching.scenes import SECOND, engine, join, sound
from vlafp_jax.training import effects
from vlafp_jax.training.augment import Augmenter
from vlafp_jax.training.calibration import teaching_trials
from vlafp_jax.training.config import Augmentation
from vlafp_jax.training.families import Family
from vlafp_jax.training.trial_catalog import TrialCatalog
from vlafp_jax.training.trial_channel import Channel
from vlafp_jax.training.trials import TrialBench


def relatives():
    """Only the first two are alike, in their second halves."""
    mixed = effects.mix(sound(12, 1), sound(12, 2), -3)
    recordings = [join(sound(12, 3), sound(12, 1)), join(sound(12, 4), mixed), sound(24, 5)]
    return Family(None, recordings, is_speech=False)


def test_a_lookalike_is_cut_where_another_recording_comes_close():
    family, rng = relatives(), np.random.default_rng(0)
    index, samples, other = TrialCatalog(engine(), family, rng).lookalike(1, rng)
    assert {index, other} == {0, 1}
    assert family.recordings[index].tobytes().find(samples.tobytes()) // 4 > 11 * SECOND


def test_lookalikes_are_marked_so_that_no_false_rate_counts_them():
    family = relatives()
    channel = Channel.of(family, Augmenter(Augmentation(), SECOND, None, None), None, [])
    bench = TrialBench(engine(), family, channel, np.random.default_rng(0))
    trials = list(teaching_trials(bench, 2))
    assert all(each.is_sought == each.is_absent for each in trials)
    assert any(each.false for each in trials) and any(each.true for each in trials)
