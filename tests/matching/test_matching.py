"""What users ask of a matcher, on synthetic sound with the shipped weights."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.product.scale.material import Watched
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
from vlafp_jax.fingerprinter import Fingerprinter
from vlafp_jax.matching import MemoryLibrary, Monitor, match_clip
from vlafp_jax.model.weights import Weights
from vlafp_jax.training import effects
from vlafp_jax.training.stretch import change_speed


@pytest.fixture(scope="module")
def spots():
    return library(**{f"spot{n}": sound(20, n) for n in range(6)})


@pytest.mark.parametrize("seconds", [0, 0.2, 1, 5, 30])
def test_what_is_not_in_the_catalogue_is_no_match(spots, seconds):
    time = np.arange(round(seconds * SECOND)) / SECOND
    tone = np.sin(2 * np.pi * 1000 * time).astype(np.float32)
    hiss = np.random.default_rng(0).normal(0, 0.1, len(time)).astype(np.float32)
    for references in spots, library(only=sound(20, 0)), library():
        for samples in cut(sound(30, 99), 0, seconds), 0 * tone, hiss, tone:
            assert match(references, samples) == []


def test_a_jingle_is_found_where_it_aired_and_nowhere_else():
    jingle, programmes = sound(5, 7), [sound(100, seed) for seed in (30, 31, 32)]
    broadcast = join(programmes[0], jingle, programmes[1], jingle, programmes[2])
    log = monitor(library(jingle=jingle), rough(broadcast))
    assert_log(log, [("jingle", 100, 105), ("jingle", 205, 210)])


def test_short_and_long_clips_score_alike():
    song = sound(100, 30)
    references = library(song=song)
    for seconds in 3, 60:
        (found,) = match(references, rough(cut(song, 20, 20 + seconds)))
        assert 0.95 < found.score <= 1
        assert found.coverage == pytest.approx(seconds / 100, abs=0.005)
        assert match(references, rough(cut(sound(100, 31), 20, 20 + seconds))) == []


def test_the_threshold_moves_the_decision(spots):
    faint = rough(cut(sound(20, 0), 4, 5), 0)
    best = match(spots, faint, threshold=0)[0]
    assert best.reference == "spot0" and 0 < best.score < 1
    assert match(spots, faint, threshold=best.score) == [best]
    assert match(spots, faint, threshold=np.nextafter(best.score, 1)) == []


@pytest.mark.parametrize("live", [False, True])
def test_five_airings_two_of_them_back_to_back(live):
    spot, gap = sound(10, 8), cut(sound(30, 99), 0, 7)
    broadcast = rough(join(gap, spot, gap, spot, spot, gap, spot, gap, spot))
    log = monitor(library(spot=spot), broadcast, live=live)
    assert_log(log, [("spot", start, start + 10) for start in (7, 24, 34, 51, 68)])
    assert min(each.coverage for each in log) > 0.95


def test_a_clip_from_minute_50_gets_its_offset():
    hour = np.resize(sound(100, 31), 3600 * SECOND)
    hour[3000 * SECOND : 3020 * SECOND] = sound(20, 1)
    (found,) = match(library(hour=hour), rough(cut(hour, 3005.3, 3010.3)))
    assert (found.reference_start, found.reference_end) == pytest.approx((3005.3, 3010.3), abs=0.1)


@pytest.mark.parametrize("live", [False, True])
@pytest.mark.parametrize("period", [1.0, 2.0, 3.7])
def test_a_looped_reference_airs_once(period, live):
    looped, gap = np.resize(cut(sound(20, 2), 3, 3 + period), 30 * SECOND), sound(10, 8)
    log = monitor(library(looped=looped), rough(join(gap, looped, gap)), live=live)
    assert_log(log, [("looped", 10, 40)])


@pytest.mark.parametrize(
    ("tempo", "effect"),
    [(tempo, "none") for tempo in (0.8, 0.93, 1.2, 1.25)]
    + [(speed, "pitch_follows") for speed in (0.96, 1.01, 1.025, 1.04)]
    + [(1.0, "fm_chain")],
)
def test_tempo_pitch_and_processing(spots, tempo, effect):
    aired, gap = through_ffmpeg(sound(20, 3), tempo, effect), sound(10, 8)
    log = monitor(spots, rough(join(gap, aired, gap), 12))
    assert_log(log, [("spot3", 10, 10 + 20 / tempo)])
    assert log[0].tempo == pytest.approx(tempo, rel=0.005)
    assert match(spots, cut(aired, 4, 9))[0].tempo == pytest.approx(tempo, rel=0.02)


def test_a_clip_is_tried_at_other_pitches_only_where_nothing_clear_was_heard(spots):
    def looked_up(samples):
        watched = Watched(spots)
        found = match(watched, samples)
        return {each.reference for each in found}, sum(len(v) for v, _ in watched.searches)

    plain = cut(sound(20, 2), 3, 8)
    raised = cut(through_ffmpeg(sound(20, 3), 1.06, "pitch_follows"), 4, 9)
    (first, few), (second, many) = looked_up(plain), looked_up(raised)
    assert (first, second) == ({"spot2"}, {"spot3"})
    assert few < 0.7 * many
    assert looked_up(join(plain, raised))[0] == {"spot2", "spot3"}


def test_a_presenter_over_the_intro(spots):
    aired = sound(20, 4).copy()
    aired[: 6 * SECOND] = 0.5 * aired[: 6 * SECOND] + cut(sound(30, 99), 0, 6)
    (found,) = monitor(spots, join(sound(10, 8), aired))
    assert found.reference == "spot4" and found.query_end == pytest.approx(30, abs=0.3)
    assert found.query_start - found.reference_start == pytest.approx(10, abs=0.1)


def test_a_spot_over_a_song_logs_both():
    song, spot = sound(100, 30), sound(10, 8)
    broadcast = cut(song, 0, 40) + np.pad(spot, (15 * SECOND, 15 * SECOND))
    log = monitor(library(song=song, spot=spot), broadcast)
    assert_log(sorted(log, key=lambda m: m.query_start), [("song", 0, 40), ("spot", 15, 25)])


def test_a_dropout_does_not_split_an_airing_and_both_it_and_a_cut_show_in_coverage(spots):
    dropped = sound(20, 5).copy()
    dropped[8 * SECOND : 12 * SECOND] = 0
    log = monitor(spots, join(dropped, cut(sound(20, 1), 0, 17), sound(10, 8)))
    assert_log(log, [("spot5", 0, 20), ("spot1", 20, 37)], tolerance=0.6)
    assert [each.coverage for each in log] == pytest.approx([0.8, 0.85], abs=0.03)


@settings(derandomize=True, max_examples=20, deadline=None)
@given(number=st.integers(0, 5), start=st.integers(0, 18 * SECOND))
def test_a_reference_finds_itself_from_any_sample(spots, number, start):
    (found,) = match(spots, sound(20, number)[start:])
    assert found.reference == f"spot{number}"
    assert (found.reference_start, found.reference_end) == pytest.approx(
        (start / SECOND, 20), abs=0.1
    )


def test_thirty_copies_do_not_crowd_out_the_true_match():
    common = sound(20, 0)
    true = join(cut(common, 0, 17), sound(3, 40))
    references = library(**{f"copy{n}": common for n in range(30)}, true=true)
    assert [m.reference for m in match(references, rough(true))] == ["true"]
    assert [m.reference for m in match(references, rough(cut(true, 12, 20)))] == ["true"]
    assert len(monitor(references, rough(common))) == 1
    assert len(match_clip(engine(), references, common, query="", exclusive=False)) == 31


@pytest.mark.parametrize("live", [False, True])
@pytest.mark.parametrize("aired", ["full", "other_ending", "first_half", "spliced"])
def test_the_version_that_aired_is_the_one_logged(aired, live):
    full, gap = sound(30, 9), sound(10, 8)
    versions = {
        "full": full,
        "other_ending": join(cut(full, 0, 27), sound(3, 40)),
        "first_half": cut(full, 0, 15),
        "spliced": join(cut(full, 0, 8), cut(full, 23, 30)),
    }
    log = monitor(library(**versions), rough(join(gap, versions[aired], gap)), live=live)
    assert_log(log, [(aired, 10, 10 + len(versions[aired]) / SECOND)])


@pytest.mark.parametrize(("seconds", "delay"), [(20, 5), (12, 13)])
def test_a_live_airing_is_reported_once_it_cannot_resume(spots, seconds, delay):
    listener = Monitor(engine(), spots, query="live", live=True)
    blocks = np.split(join(cut(sound(20, 1), 0, seconds), sound(20, 8)), 4 * (seconds + 20))
    (reported,) = [(n + 1) / 4 for n, block in enumerate(blocks) if listener.feed(block)]
    assert seconds - 0.5 < reported < seconds + delay


@settings(derandomize=True, max_examples=5, deadline=None)
@given(cuts=st.lists(st.integers(0, 50 * SECOND), min_size=1, max_size=20))
def test_the_log_does_not_depend_on_block_sizes(spots, cuts):
    broadcast = rough(join(sound(20, 1), sound(10, 8), sound(20, 2)))
    log = monitor(spots, broadcast)
    assert len(log) == 2 and monitor(spots, *np.split(broadcast, sorted(cuts))) == log


def test_a_live_stream_gets_the_log_of_a_file_and_nothing_starts_in_its_settled_past(spots):
    parts = sound(10, 8), sound(20, 1), cut(sound(20, 2), 4, 13), sound(100, 31), sound(20, 3)
    broadcast, listener = rough(join(*parts)), Monitor(engine(), spots, query="", live=True)
    log, settled = [], 0
    for block in np.split(broadcast, 159):
        found = listener.feed(block)
        assert all(each.query_start >= settled for each in found)
        assert listener.settled_seconds >= settled
        log, settled = log + found, listener.settled_seconds
    assert settled > 100
    from_file = [(m.reference, m.query_start, m.query_end) for m in monitor(spots, broadcast)]
    assert len(from_file) == 3
    assert_log(log + listener.finish(), from_file, tolerance=0.01)


@pytest.mark.parametrize("seconds", [5, 12])
def test_a_passage_of_a_long_reference_is_logged_like_a_clip(seconds):
    song, gap = sound(100, 30), sound(10, 8)
    passage = through_ffmpeg(cut(song, 41, 41 + 0.85 * seconds), 0.85)
    log = monitor(library(song=song), rough(join(gap, passage, gap), 3))
    assert_log(log, [("song", 10, 10 + seconds)])
    assert log[0].verdict == "partial"
    assert log[0].reference_start == pytest.approx(41, abs=0.5)


@pytest.mark.parametrize("tempo", [0.85, 1.0, 1.0625])
def test_a_sparse_reference_of_an_earlier_release_is_logged(tempo):
    song, gap = sound(100, 30), sound(10, 8)
    sparse = MemoryLibrary({"song": engine().fingerprint(song)})
    passage = through_ffmpeg(cut(song, 41, 41 + tempo * 8), tempo)
    assert sparse.is_sparse and not library(song=song).is_sparse
    assert_log(monitor(sparse, rough(join(gap, passage, gap))), [("song", 10, 18)], 0.68)


def test_what_is_playing_can_be_read_meanwhile_and_changes_no_row(spots):
    broadcast = rough(join(sound(10, 8), sound(20, 1), sound(10, 8), sound(10, 8)))
    listener, log, playing = Monitor(engine(), spots, query="broadcast", live=True), [], []
    for block in np.split(broadcast, 50):
        log += listener.feed(block)
        playing.append([(each.reference, round(each.query_start)) for each in listener.playing])
    assert playing[17:30] == [[("spot1", 10)]] * 13 and not any(playing[:10] + playing[35:])
    assert_log(log, [("spot1", 10, 30)], 0.1)


def test_a_looped_bar_leaves_one_row_and_a_long_loop_few():
    song, bar = sound(100, 30), cut(sound(100, 30), 30, 34)
    (row,) = monitor(library(song=song), join(cut(song, 0, 34), bar, bar, bar, cut(song, 34, 60)))
    assert (row.query_start, row.query_end, row.reference_end) == pytest.approx(
        (0, 72, 60), abs=0.5
    )
    loop = cut(song, 40, 42)
    assert 4 <= len(monitor(library(bed=np.tile(loop, 15)), np.tile(loop, 60))) <= 5


def test_passages_from_two_parts_of_a_song_with_a_break_between_are_two_rows():
    song, gap = sound(100, 30), sound(10, 8)
    broadcast = join(cut(song, 10, 20), cut(gap, 0, 5), cut(song, 60, 70))
    assert_log(monitor(library(song=song), broadcast), [("song", 0, 10), ("song", 15, 25)])


def test_a_song_is_followed_under_louder_sound():
    song = sound(100, 30)
    aired = cut(song, 0, 50).copy()
    aired[10 * SECOND : 40 * SECOND] = effects.mix(cut(song, 10, 40), sound(30, 99), -10)
    assert_log(monitor(library(song=song), aired), [("song", 0, 50)])


@pytest.mark.parametrize(
    ("semitones", "tempo"),
    [(-3, 1), (2.5, 1), (12 * np.log2(0.8), 0.8), (12 * np.log2(1.25), 1.25), (0, 0.7), (0, 1.4)],
)
def test_changes_of_key_speed_and_tempo_are_found_and_measured(spots, semitones, tempo):
    speed = 2 ** (semitones / 12)
    aired = through_ffmpeg(change_speed(sound(20, 3), speed), tempo / speed)
    for found in match(spots, cut(aired, 2, 12)), monitor(spots, aired, wide=True):
        assert [each.reference for each in found] == ["spot3"]
        assert found[0].pitch == pytest.approx(semitones, abs=0.2)
        assert found[0].tempo == pytest.approx(tempo, rel=0.02)
    if semitones:
        assert monitor(spots, aired) == []


def test_weights_whose_calibration_has_the_first_release_s_layout_get_the_default_score():
    old = {"window_seconds": 0.96, "chance": 0.16, "coefficients": [1, 13, -22, -3, -1], "bias": -6}
    fingerprinter = Fingerprinter(replace(Weights.shipped(), calibration=old))
    references = library(song=sound(100, 30))
    known, unknown = (rough(cut(sound(100, seed), 20, 25)) for seed in (30, 31))
    assert len(match_clip(fingerprinter, references, known, query="")) == 1
    assert match_clip(fingerprinter, references, unknown, query="") == []
