"""Minutes of one reference are one row, which is `whole` only if all of it was heard."""

import numpy as np
import pytest

from tests.matching.scenes import SECOND, assert_log, cut, join, library, monitor, rough, sound
from vlafp_jax.training import effects


@pytest.fixture(scope="module")
def song():
    return sound(110, 70)


@pytest.fixture(scope="module")
def shelf(song):
    return library(song=song)


def test_a_repeat_that_fits_better_for_a_while_does_not_split_the_row(song):
    """The verse comes again with a second part, which this airing happens to lack."""
    verse = cut(song, 10, 30)
    fuller = effects.mix(verse, sound(20, 71), 6)
    reference = join(cut(song, 0, 60), fuller, cut(song, 80, 110))
    aired = join(sound(4, 72), cut(song, 0, 60), verse, cut(song, 80, 110), sound(4, 73))
    assert_log(monitor(library(song=reference), aired), [("song", 4, 114)])


@pytest.mark.parametrize("live", [False, True])
def test_a_song_that_comes_back_in_time_is_one_row_with_its_gap(song, shelf, live):
    aired = rough(join(cut(song, 0, 45), sound(25, 74), cut(song, 70, 110)), 0)
    (row,) = monitor(shelf, aired, live=live)
    assert_log([row], [("song", 0, 110)], tolerance=1)
    assert row.verdict != "whole" and row.coverage == pytest.approx(85 / 110, abs=0.04)


def test_a_song_that_stays_away_ends_where_it_was_last_heard(song, shelf):
    assert_log(monitor(shelf, join(cut(song, 0, 45), sound(50, 74))), [("song", 0, 45)])


def test_noise_that_buries_the_last_of_a_fade_out_leaves_the_song_whole(song):
    decibels = np.interp(np.arange(len(song)) / SECOND, [105.5, 106, 110], [0, -45, -60])
    faded = (song * 10 ** (decibels / 20)).astype(np.float32)
    (row,) = monitor(library(song=faded), rough(join(faded, np.zeros(SECOND, np.float32))))
    assert (row.verdict, row.missing) == ("whole", ())
