"""Each stage by itself, on small arrays."""

from itertools import product

import numpy as np
import pytest

from tests.catalogs import unit
from tests.matching.scenes import SECOND, engine, sound
from vlafp_jax.matching.align import Alignment, Path, heard_count, read
from vlafp_jax.matching.candidates import against, vote
from vlafp_jax.matching.line import Line, best_line, refit
from vlafp_jax.matching.passage import Passage
from vlafp_jax.matching.query import Grid, Query, View
from vlafp_jax.matching.search import HIT
from vlafp_jax.matching.select import cheapest_path, select
from vlafp_jax.matching.settings import Settings
from vlafp_jax.matching.timeline import Timeline
from vlafp_jax.matching.verdict import faults
from vlafp_jax.records import Fingerprints

SETTINGS, HOP = Settings(chance=0.14), 0.34


def reference(seconds, seed=0):
    starts = np.arange(0, seconds - 0.95, HOP)
    vectors = unit(np.random.default_rng(seed).normal(size=(len(starts), 256)))
    return Fingerprints(vectors.astype(np.float32), starts, starts + 0.96, seconds)


def passage(number, own, start, place, seconds, level=0.8, score=1.0):
    """So many seconds of reference `own` from `place`, aired at `start`."""
    first, stop = own.centres.searchsorted([place, place + seconds])
    centres = own.centres[first:stop]
    times, flat = centres - place + start, np.full(len(centres), level)
    path = Path(first, np.array([centres, times, flat, flat, times, flat]))
    line, heard = Line(place, start, 1.0), slice(0, len(path))
    found = Alignment(number, own, View(0, 12), 3, line, path, heard, SETTINGS)
    return Passage(found, path, start, start + seconds, score)


def rows(*passages, reported=()):
    plays = select(passages, reported, 0.5, SETTINGS)
    return [(p[0].reference_id, round(p[0].start), round(p[-1].end), len(p)) for p in plays]


def test_a_query_s_windows_are_the_fingerprints_of_the_same_frames_however_it_arrives():
    samples, query = sound(10, 8), Query(engine(), 0.96)
    for block in np.array_split(samples, 7):
        query.append(block)
    own = engine().fingerprint(samples)
    (found,) = query.exactly([0], own.centres, own.ends - own.starts)
    np.testing.assert_allclose(found, own.vectors, atol=1e-3)
    beyond = round(len(samples) / SECOND / query.step) + 10
    assert not query.vectors(query.plain, [beyond]).any()


def test_hits_in_line_support_each_other_and_scattered_ones_do_not():
    in_line = [(1, 10 + 3 * n, 2 + 3 * n * HOP, 0, 12, 0.35) for n in range(4)]
    backwards = [(2, 40 - 3 * n, 2 + 3 * n * HOP, 0, 12, 0.45) for n in range(4)]
    held_note = [(3, 7, 2 + 0.48 * n, 0, 12, 0.45) for n in range(8)]
    hits = np.array(in_line + backwards + held_note, HIT)
    chosen, support = vote(hits, 0, 10, (HOP, 2 * HOP), SETTINGS)
    assert chosen["reference_id"].tolist() == [1] * 4
    np.testing.assert_allclose(support, 4 * (0.35 / 0.14 - 1))


def test_a_line_explains_its_reference_s_hits_unless_they_are_much_better():
    found = passage(1, reference(60), 10, 20, 10, level=0.5).alignment
    hits = [(1, 5, 15, 0, 12, 0.55), (1, 5, 15, 0, 12, 0.9), (2, 5, 15, 0, 12, 0.3)]
    level, is_explained = against(np.array([*hits, (1, 5, 30, 0, 12, 0.3)], HIT), found, SETTINGS)
    assert (level.tolist(), is_explained.tolist()) == ([0.5] * 3 + [0], [True] + [False] * 3)


@pytest.mark.parametrize("tempo", [0.8, 1.0, 1.22])
def test_the_best_line_of_a_matrix_is_the_one_drawn_in_it(tempo):
    times, centres = np.arange(0, 10, 0.08), np.arange(20, 28, HOP)
    off = times[:, None] - 5.1 - (centres - centres[12]) / tempo
    noise = np.random.default_rng(0).normal(0, 0.3, off.shape)
    gains = 3 * np.exp(-np.square(off / 0.15)) - 0.4 + noise
    line, gain = best_line(gains, times, centres, 12, 5.0, SETTINGS.tempos)
    assert (line.tempo, line.query_time) == pytest.approx((tempo, 5.1), abs=0.06)
    assert gain > 2 * len(centres)


def test_a_refit_is_hardly_moved_by_points_far_off_the_line():
    centres = np.arange(0, 10, HOP)
    times = 3 + centres / 1.02 + 0.8 * (np.arange(len(centres)) % 7 == 0)
    line = refit(Line(0, 3, 1.0), centres, times, np.ones(len(centres)), SETTINGS.tempos)
    assert (line.tempo, line.to_query(0.0)) == pytest.approx((1.02, 3), abs=0.02)


def test_sparse_windows_give_the_level_that_dense_ones_do():
    own, times = reference(20), np.arange(0, 20, 0.16)
    shares = np.exp(-np.square((times[:, None] - own.centres) / SETTINGS.shift_seconds) / 2)
    noise = unit(np.random.default_rng(1).normal(size=(len(times), 256)))
    clean = 0.6 * shares @ own.vectors
    windows = (clean + noise * np.sqrt(1 - np.vecdot(clean, clean))[:, None]).astype(np.float32)
    for stride in 1, 3:
        grid = Grid(windows[::stride], 0, 0.16 * stride)
        path = read(grid, own, slice(3, 50), Line(0, 0, 1), SETTINGS)
        assert path.similarities.mean() == pytest.approx(0.6, abs=0.07)
        assert path.similarities.min() > 0.35


@pytest.mark.parametrize(
    ("similarities", "count"),
    [
        ([0.8] * 4 + [0.05] * 10, 4),
        ([0.8] * 2 + [0.0] * 15 + [0.8] * 5, 22),  # it resumes
        ([0.0] * 15 + [0.5] + [0.0] * 5, 0),  # one lucky segment does not
        ([0.2] * 20, 20),  # faint, and yet there throughout
    ],
)
def test_how_far_a_passage_is_heard(similarities, count):
    beyond = Path(0, np.tile(similarities, (6, 1)))
    assert heard_count(beyond, 0.8, 0.5, SETTINGS) == count


@pytest.mark.parametrize("seed", range(5))
def test_the_cheapest_path_is_the_best_of_all(seed):
    rng = np.random.default_rng(seed)
    gains, (entries, exits) = rng.normal(size=(6, 2)), rng.random((2, 6, 2))

    def worth(path):
        padded = [-1, *path, -1]
        return sum(
            gains[row, state]
            - entries[row, state] * (padded[row] != state)
            - exits[row, state] * (padded[row + 2] != state)
            for row, state in enumerate(path)
            if state >= 0
        )

    best = max(map(worth, product((-1, 0, 1), repeat=6)))
    assert worth(cheapest_path(gains, entries, exits)) == pytest.approx(best)


def test_selection_picks_among_rivals_and_keeps_an_overlay():
    spot, other = reference(30), reference(10, seed=1)
    cut_down = Fingerprints(spot.vectors[:42], spot.starts[:42], spot.ends[:42], 15)
    short, overlay = passage(1, cut_down, 5, 0, 15), passage(2, other, 8, 0, 10)
    assert rows(passage(0, spot, 5, 0, 15), short) == [(1, 5, 20, 1)]
    assert rows(passage(0, spot, 5, 0, 30), short, overlay) == [(0, 5, 35, 1), (2, 8, 18, 1)]


def test_cuts_and_loops_are_one_play_and_a_fresh_start_is_another():
    song = reference(100)
    first, after_cut = passage(0, song, 0, 0, 20), passage(0, song, 20, 30, 10)
    looped, again = passage(0, song, 30, 36, 4, score=0.1), passage(0, song, 34, 0, 20)
    assert rows(first, after_cut, looped, again) == [(0, 0, 34, 3), (0, 34, 54, 1)]


def test_what_is_reported_keeps_its_place_and_a_remnant_must_earn_its_row():
    song = reference(100)
    reported = [passage(0, song, 0, 0, 40)]
    assert rows(passage(1, song, 0, 0, 42), reported=reported) == []
    assert rows(passage(1, song, 0, 0, 60), reported=reported) == [(1, 40, 60, 1)]


def timeline(usual_db, changed, *, lacking_db=0.0, similarity=0.95, drop_db=0.0):
    deficits = np.random.default_rng(0).normal(0, usual_db, (250, 6))
    similarities, drop, everywhere = np.full(250, 0.95), np.zeros(250), np.ones(250, bool)
    deficits[changed, :4] += lacking_db
    similarities[changed], drop[changed] = similarity, drop_db
    measures = similarities, similarities, drop, deficits, np.full((250, 6), 1 / 6)
    return Timeline(0.08, 0, everywhere, everywhere, *measures, None)


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        (timeline(0.5, slice(100, 104), lacking_db=7), (False, True)),  # a word, heard cleanly
        (timeline(4, slice(100, 104), lacking_db=7), (False, False)),  # a room does as much
        (timeline(4, slice(100, 140), lacking_db=20, similarity=0.3), (False, True)),
        (timeline(0.5, slice(100, 140), similarity=0.3), (False, False)),  # a voice only adds
        (timeline(0.5, slice(100, 140), lacking_db=60, similarity=0, drop_db=60), (True, False)),
    ],
)
def test_what_is_missing_and_what_is_different(line, expected):
    gone, unlike = faults(line, slice(0, 250), 0.95, True, SETTINGS)
    assert (gone.any(), unlike.any()) == expected
    assert not (gone | unlike)[:95].any() and not (gone | unlike)[145:].any()
