"""One row a play, and whether it aired as booked."""

from dataclasses import replace

import numpy as np
import pytest

from tests.matching.scenes import (
    SECOND,
    assert_log,
    cut,
    engine,
    join,
    library,
    match,
    monitor,
    rough,
    sound,
    through_ffmpeg,
)
from vlafp_jax.matching import MemoryLibrary
from vlafp_jax.training import effects


def spot(words=50):
    """Louder sound over a bed."""
    return effects.mix(sound(20, words), sound(20, 0), 4)


def silence(seconds):
    return np.zeros(round(seconds * SECOND), np.float32)


def air(references, *parts, channel=lambda samples: samples, live=False):
    gap = sound(10, 8)
    return monitor(references, channel(join(gap, *parts, gap)), live=live)


@pytest.fixture(scope="module")
def booked():
    return library(spot=spot(), other=sound(20, 1))


@pytest.mark.parametrize("channel", [lambda samples: samples, rough])
def test_an_unchanged_spot_is_whole_however_noisy(booked, channel):
    (found,) = air(booked, spot(), channel=channel)
    assert (found.verdict, found.missing, found.different) == ("whole", (), ())
    assert (found.coverage, found.reference_id) == (1, "spot")


def test_sound_that_is_added_alters_nothing(booked):
    added = np.pad(cut(sound(30, 99), 0, 6), (7 * SECOND, 7 * SECOND))
    assert [each.verdict for each in air(booked, spot() + added)] == ["whole"]


def test_other_words_over_the_same_bed_are_never_whole(booked):
    assert all(each.verdict == "altered" for each in air(booked, spot(51)))


@pytest.mark.parametrize("live", [False, True])
@pytest.mark.parametrize("replaced", [(17, 20), (8, 12)])
def test_a_replaced_part_is_altered_and_listed(booked, replaced, live):
    start, end = replaced
    parts = cut(spot(), 0, start), cut(spot(51), start, end), cut(spot(), end, 20)
    (found,) = air(booked, *parts, live=live)
    assert found.verdict == "altered"
    np.testing.assert_allclose(found.different, [replaced], atol=0.8)
    assert found.coverage == pytest.approx(1 - (end - start) / 20, abs=0.06)


def test_one_replaced_word_is_altered_in_a_clean_channel(booked):
    parts = cut(spot(), 0, 9), cut(spot(51), 9, 9.3), cut(spot(), 9.3, 20)
    (found,) = air(booked, *parts)
    assert found.verdict == "altered"
    np.testing.assert_allclose(found.different, [(9, 9.3)], atol=0.2)


@pytest.mark.parametrize("decibels", [6, -6])
def test_prominence_is_the_level_over_other_sound(booked, decibels):
    (alone,) = air(booked, spot())
    (mixed,) = air(booked, effects.mix(spot(), cut(sound(30, 99), 0, 20), decibels))
    assert alone.prominence > 15 and mixed.prominence == pytest.approx(decibels, abs=4)


def test_a_reference_without_a_sketch_is_judged_by_its_fingerprints():
    unsketched = MemoryLibrary({"spot": replace(engine().fingerprint(spot()), sketch=b"")})
    plays = {
        "whole": [spot()],
        "altered": [cut(spot(), 0, 8), cut(spot(51), 8, 13), cut(spot(), 13, 20)],
        "partial": [cut(spot(), 0, 8), silence(5), cut(spot(), 13, 20)],
    }
    for verdict, parts in plays.items():
        assert [each.verdict for each in air(unsketched, *parts)] == [verdict]


@pytest.mark.parametrize("live", [False, True])
@pytest.mark.parametrize(
    ("lost", "dead_air"), [((8, 14), 6), ((3, 17), 14), ((8, 12), 0), ((3, 16), 0)]
)
def test_a_dropout_or_a_cut_is_one_partial_row(booked, lost, dead_air, live):
    parts = cut(spot(), 0, lost[0]), silence(dead_air), cut(spot(), lost[1], 20)
    log, heard = air(booked, *parts, live=live), 20 - lost[1] + lost[0]
    assert_log(log, [("spot", 10, 10 + heard + dead_air)])
    assert (log[0].verdict, log[0].different) == ("partial", ())
    assert log[0].coverage == pytest.approx(heard / 20, abs=0.04)
    np.testing.assert_allclose(log[0].missing, [lost], atol=0.5)


def test_a_late_start_and_an_early_end_are_missing(booked):
    (found,) = air(booked, cut(spot(), 2, 18))
    assert found.verdict == "partial"
    np.testing.assert_allclose(found.missing, [(0, 2), (18, 20)], atol=0.4)


@pytest.mark.parametrize(("booked_pause", "aired_pause"), [(1.2, 0.2), (0.2, 1.5)])
def test_changed_pauses_leave_one_row(booked_pause, aired_pause):
    def read(pause):
        lines = (cut(sound(30, 9), 4 * n, 4 * n + 4) for n in range(6))
        return join(*(part for line in lines for part in (line, silence(pause))))

    (found,) = air(library(talk=read(booked_pause)), read(aired_pause))
    assert found.verdict == "partial" and found.coverage > 0.7


def test_copies_with_different_silences_give_one_whole_row():
    copies = library(**{f"{pad}": join(silence(pad), spot()) for pad in (0, 0.3, 0.8)})
    assert [each.verdict for each in air(copies, spot())] == ["whole"]


@pytest.mark.parametrize("aired", ["long", "short"])
def test_of_a_spot_and_its_cut_down_the_one_that_aired_is_logged(aired):
    short = join(cut(spot(), 0, 4), cut(spot(), 9, 12), cut(spot(), 17, 20))
    versions = {"long": spot(), "short": short}
    log = air(library(**versions), versions[aired])
    assert [(each.reference, each.verdict) for each in log] == [(aired, "whole")]


def test_songs_are_logged_rather_than_the_mix_that_holds_them():
    songs = {f"song{n}": sound(20, n) for n in range(4)}
    mix = through_ffmpeg(join(*songs.values()), 1.03)
    references = library(mix=mix, **songs)
    log = air(references, songs["song1"], songs["song2"])
    assert_log(log, [("song1", 10, 30), ("song2", 30, 50)])
    assert [each.reference for each in air(references, mix)] == ["mix"]


@pytest.mark.parametrize("seconds", [0.5, 0.75, 1.1])
def test_a_logo_is_logged(seconds):
    logos = {f"logo{n}": cut(sound(20, n), 5, 5 + seconds) for n in range(4)}
    log = air(library(**logos), logos["logo2"])
    assert_log(log, [("logo2", 10, 10 + seconds)], tolerance=0.15)
    assert log[0].verdict == "whole"


def test_a_clip_gets_every_place_that_holds_it_but_a_loop_is_one_place():
    clip = sound(10, 8)
    show = join(*(part for n in range(3) for part in (sound(20, n), clip)))
    found = match(library(show=show), rough(clip))
    assert sorted(each.reference_start for each in found) == pytest.approx([20, 50, 80], abs=0.2)
    looped = library(looped=np.resize(clip, 60 * SECOND))
    assert len(match(looped, cut(clip, 1, 5))) == 1


@pytest.mark.parametrize("seed", range(3))
def test_a_place_is_listed_though_it_falls_between_the_frames(seed):
    clip = np.random.default_rng(seed).normal(0, 0.1, 8 * SECOND).astype(np.float32)
    half_a_frame = silence(0.04)
    show = join(sound(20, 0), clip, sound(20, 1), half_a_frame, clip)
    found = match(library(show=show), clip)
    assert sorted(each.reference_start for each in found) == pytest.approx([20, 48.04], abs=0.2)


def test_a_recording_lists_what_it_repeats():
    show = join(sound(20, 0), sound(10, 8), sound(20, 1), sound(10, 8), sound(20, 2))
    (found,) = match(library(show=show), show, repeats=True, wide=False)
    assert (found.query_start, found.query_end) == pytest.approx((50, 60), abs=0.5)
    assert found.query_start - found.reference_start == pytest.approx(30, abs=0.1)
