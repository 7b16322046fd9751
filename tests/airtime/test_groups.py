"""Grouping alone, on links that are given."""

import pytest

from vlafp_jax.airtime.groups import find_groups
from vlafp_jax.airtime.links import Link


def link(start, first, seconds, similarity=0.9, **ends):
    return Link(start, start + seconds, first, first + seconds, similarity, **ends)


def found(*links, min_count=2, **options):
    groups = find_groups(links, min_count, **options)
    return sorted((round(g.seconds), [round(start) for start, _ in g.occurrences]) for g in groups)


def test_neighbours_are_parted_only_where_they_also_air_apart():
    together = [link(100, 0, 30), link(200, 0, 30)]
    assert found(*together) == [(30, [0, 100, 200])]
    assert found(*together, link(300, 10, 20)) == [(10, [0, 100, 200]), (20, [10, 110, 210, 300])]


def test_a_repeat_of_a_repeat_is_traced_to_the_first_airing():
    links = link(100, 0, 20), link(200, 100, 8), link(208, 8, 12)
    assert found(*links) == [(20, [0, 100, 200])]


def test_a_shared_logo_stays_in_its_spots_and_an_ident_is_its_own_group():
    logo = [link(start, 17, 3) for start in (62, 412, 512)]
    spots = [link(100, 0, 20), link(200, 50, 15), link(400, 50, 15), link(500, 50, 15)]
    idents = [link(700, 600, 4), link(800, 600, 4)]
    assert found(*logo, *spots, *idents) == [
        (4, [600, 700, 800]),
        (15, [50, 200, 400, 500]),
        (20, [0, 100]),
    ]


def test_the_end_of_a_recording_parts_no_spot():
    links = link(100, 0, 20), link(200, 0, 20), link(300, 0, 11, is_cut_off=True)
    assert found(*links) == [(20, [0, 100, 200])]


def test_what_is_explained_is_taken_out_of_a_group():
    assert found(link(100, 0, 30), explained=lambda start, end: [(start, start + 12)]) == [
        (18, [12, 112])
    ]


def test_a_group_outlasts_its_first_airing():
    links = link(100, 0, 20), link(200, 0, 20)
    assert found(*links, is_kept=lambda time: time > 50) == [(20, [100, 200])]


def test_a_loop_is_no_group():
    assert found(link(9, 0, 8), link(18, 0, 8), link(36, 0, 8)) == []


def test_the_cleanest_occurrence_is_the_whole_one_that_is_most_alike():
    (group,) = find_groups([link(100, 0, 20, 0.7), link(200, 0, 20, 0.9), link(300, 0, 17, 1)], 2)
    assert group.cleanest == pytest.approx((200, 220))


@pytest.mark.parametrize(("seconds", "kind"), [(6, "ident"), (30, "spot"), (180, "song")])
def test_lengths_tell_kinds(seconds, kind):
    assert [group.kind for group in find_groups([link(1000, 0, seconds)], 2)] == [kind]
