"""What lies around a passage, and how its reference's loudness runs, on sound made to differ so."""

import math

import numpy as np
import pytest

from tests.matching.scenes import SECOND, cut, engine, join, library, monitor, sound
from vlafp_jax.matching.effort import RECORDING
from vlafp_jax.matching.evidence import weigh
from vlafp_jax.matching.scoring import Calibration
from vlafp_jax.matching.surroundings import surroundings
from vlafp_jax.matching.tracker import Tracker


def track_through(reference, query, time, place):
    calibration = Calibration.of(engine().weights)
    tracks = Tracker(engine(), library(own=reference), calibration, RECORDING).tracks_in(query)
    along = [each for each in tracks if abs(each.line.to_reference(time) - place) < 0.3]
    return max(along, key=lambda track: track.evidence)


def test_each_side_tells_whether_the_reference_goes_on_there():
    song, other = sound(40, 3), sound(10, 99)
    query = join(cut(other, 0, 6), cut(song, 10, 18), cut(song, 27.3, 33))
    found = surroundings(track_through(song, query, 10, 14))
    assert found.least_to_reference < 0.45 < 0.6 < found.most_to_reference


def test_nothing_is_asked_of_what_follows_a_reference_s_end():
    spot, other = sound(10, 3), sound(10, 99)
    found = surroundings(track_through(spot, join(other, spot, spot), 15, 5))
    assert math.isnan(found.most_to_reference) and found.most_to_passage < 0.45


def test_a_fade_is_measured_in_decibels():
    noise = np.random.default_rng(0).normal(0, 0.1, 10 * SECOND)
    fading = (noise * np.logspace(0, -2, len(noise))).astype(np.float32)
    track = track_through(fading, fading, 5, 5)
    features = weigh(track, track.heard, np.zeros((0, 256)), 10).features
    assert (features.fall, features.depth) == pytest.approx((40, 21), abs=3)
    assert features.eventfulness < math.log1p(3)


def test_two_pieces_that_die_away_in_one_hall_are_not_one():
    def ending(seed):
        noise = np.random.default_rng(seed).normal(0, 0.1, 8 * SECOND)
        ringing = np.fft.irfft(np.fft.rfft(noise) * resonances)
        return join(sound(20, seed), ringing * np.logspace(0, -3.5, len(noise))).astype(np.float32)

    resonances = np.repeat(np.random.default_rng(0).lognormal(0, 1, 401), 80)[: 4 * SECOND + 1]
    resonances /= resonances.max()
    references, gap = library(piece=ending(1)), np.zeros(5 * SECOND, np.float32)
    assert monitor(references, join(ending(2), gap)) == []
    assert [each.verdict for each in monitor(references, join(ending(1), gap))] == ["whole"]
