"""Synthetic sound, and the matcher run on it with the shipped weights."""

from functools import cache

import numpy as np

from benchmarks.product.accuracy.channel import RATE, Channel, play
from vlafp_jax.demo.synthesis import synthesize_spot
from vlafp_jax.fingerprinter import Fingerprinter
from vlafp_jax.matching import MemoryLibrary, Monitor, match_clip
from vlafp_jax.model.weights import Weights
from vlafp_jax.training import effects
from vlafp_jax.training.stretch import change_speed

SECOND = 8000


@cache
def engine():
    return Fingerprinter(Weights.shipped())


@cache
def sound(seconds, seed):
    return synthesize_spot(seconds, seed, SECOND)


def join(*parts):
    return np.concatenate(parts)


def cut(samples, start, end):
    return samples[round(start * SECOND) : round(end * SECOND)]


def rough(samples, snr_db=6):
    rng = np.random.default_rng(0)
    noisy = effects.mix(samples, effects.coloured_noise(len(samples), rng), snr_db)
    return effects.reverberate(noisy, effects.simulated_room(SECOND, rng))


def through_ffmpeg(samples, tempo=1.0, effect="none"):
    played = play(change_speed(samples, SECOND / RATE), Channel(effect=effect), tempo, None)
    return change_speed(played, RATE / SECOND)


def library(**references):
    return MemoryLibrary({name: engine().reference(x) for name, x in references.items()})


def match(references, samples, **options):
    return match_clip(engine(), references, samples, query="clip", **options)


def monitor(references, *blocks, **options):
    listener = Monitor(engine(), references, query="broadcast", **options)
    return [found for block in blocks for found in listener.feed(block)] + listener.finish()


def assert_log(matches, expected, tolerance=0.5):
    assert [m.reference for m in matches] == [name for name, _, _ in expected]
    times = [(m.query_start, m.query_end) for m in matches]
    np.testing.assert_allclose(times, [each[1:] for each in expected], atol=tolerance)
