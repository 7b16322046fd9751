"""From links to groups: a first airing is parted wherever its repeats begin or end."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

from vlafp_jax.airtime.links import LOGO_SECONDS, Link, Links
from vlafp_jax.fingerprinter import SHORT_REFERENCE_SECONDS
from vlafp_jax.records import Span

DEFAULT_MIN_COUNT = 3
Kind = Literal["ident", "spot", "song"]
Explained = Callable[[float, float], Sequence[Span]]  # what a catalogue knows between two times
IsKept = Callable[[float], bool]  # whether the sound of a moment is still at hand

_SHORTEST_SECONDS, _IDENT_SECONDS = 2.5, 9.0
_SAME_PLACE_SECONDS = 1.2
_APART_SECONDS = 15.0
_LEAST_SHARE = 0.8  # of a group's sound, for an occurrence
_LEAST_SUPPORT = 0.25  # links that end at a place, for each that runs across it


class Group(NamedTuple):
    occurrences: tuple[Span, ...]  # in order
    cleanest: Span

    @property
    def seconds(self) -> float:
        return self.cleanest[1] - self.cleanest[0]

    @property
    def kind(self) -> Kind:
        is_spot = self.seconds <= SHORT_REFERENCE_SECONDS
        return "ident" if self.seconds < _IDENT_SECONDS else "spot" if is_spot else "song"


def find_groups(
    found: Iterable[Link],
    min_count: int,
    explained: Explained = lambda start, end: (),
    is_kept: IsKept = lambda time: True,
) -> list[Group]:
    """The most frequent first."""
    links = Links()  # again: where tapes took turns, a first airing may have proved a repeat
    for link in found:
        links.add(link)
    long = [each for each in links if each.seconds >= LOGO_SECONDS]
    short = [each for each in links if each.seconds < LOGO_SECONDS]
    groups = [*_groups(long, min_count, explained, is_kept)]
    # A logo is no group in the spots that have it, even those that are too rare to list.
    taken = np.array([span for e in long for span in (e[:2], e[2:4])] or np.zeros((0, 2)))

    def is_free(span: Span) -> bool:
        middle = (span[0] + span[1]) / 2
        return not ((taken[:, 0] < middle) & (middle < taken[:, 1])).any()

    for group in _groups(
        [each for each in short if is_free(each[:2])], min_count, explained, is_kept
    ):
        if len(free := tuple(filter(is_free, group.occurrences))) >= min_count:
            groups.append(group._replace(occurrences=free))
    groups = [each for each in groups if not _is_loop(each)]
    return sorted(groups, key=lambda group: (-len(group.occurrences), group.occurrences))


def _is_loop(group: Group) -> bool:
    """Music may go round and round, whereas a spot also airs after other sound."""
    return all(
        later[0] - earlier[1] < _APART_SECONDS for earlier, later in pairwise(group.occurrences)
    )


def _groups(
    links: Sequence[Link], min_count: int, explained: Explained, is_kept: IsKept
) -> Iterator[Group]:
    for family in _families(links):
        for start, end in pairwise(_cuts(family)):
            whole = _group(family, start, end, is_kept)
            if len(whole.occurrences) >= min_count and end - start >= _SHORTEST_SECONDS:
                heard = Link(*whole.cleanest, start, end, 1)
                known = [
                    (heard.to_first(a), heard.to_first(b)) for a, b in explained(*whole.cleanest)
                ]
                parts = (_group(family, *each, is_kept) for each in _less(start, end, known))
                yield from (each for each in parts if len(each.occurrences) >= min_count)


def _families(links: Sequence[Link]) -> Iterator[list[Link]]:
    """The links whose first airings overlap."""
    family: list[Link] = []
    reached = 0.0
    for link in sorted(links, key=lambda each: each.first_start):
        if family and link.first_start > reached:
            yield family
            family = []
        reached = max(reached, link.first_end) if family else link.first_end
        family.append(link)
    if family:
        yield family


def _cuts(family: Sequence[Link]) -> list[float]:
    starts, ends = np.array([each[2:4] for each in family]).T
    cut_in, cut_off = np.array([(each.is_cut_in, each.is_cut_off) for each in family]).T
    cuts: list[float] = []
    for times, is_firm in (starts, ~cut_in), (ends, ~cut_off):
        left = np.ones(len(times), bool)
        while left.any():  # The commonest place outdoes those a logo's length around it.
            crowds = (np.abs(times[left, None] - times[left]) < _SAME_PLACE_SECONDS / 2).sum(axis=1)
            is_here = np.abs(times - times[left][crowds.argmax()]) < _SAME_PLACE_SECONDS
            place = float(np.median(times[is_here & left]))
            across = (starts < place - _SAME_PLACE_SECONDS) & (ends > place + _SAME_PLACE_SECONDS)
            if np.sum(is_here & is_firm) >= _LEAST_SUPPORT * across.sum():
                cuts.append(place)
                left &= np.abs(times - place) > LOGO_SECONDS
            left &= ~is_here
    ordered = np.sort(cuts)
    places = np.split(ordered, np.flatnonzero(np.diff(ordered) > _SAME_PLACE_SECONDS) + 1)
    return [float(each.mean()) for each in places if len(each)]


def _less(start: float, end: float, known: Sequence[Span]) -> Iterator[Span]:
    """What is left beside a known sound must be more than its padding."""
    least = LOGO_SECONDS if known else _SHORTEST_SECONDS
    for first, last in [*sorted(known), (end, end)]:
        if min(first, end) - start >= least:
            yield start, min(first, end)
        start = max(start, last)


def _group(family: Sequence[Link], start: float, end: float, is_kept: IsKept) -> Group:
    occurrences, best = [(start, end)] if is_kept(start + 1) else [], 0.0
    cleanest = None
    for link in (each for each in family if is_kept(each.start + 1)):
        first, last = max(start, link.first_start), min(end, link.first_end)
        if last - first >= _LEAST_SHARE * (end - start):
            is_whole = max(first - start, end - last) < _SAME_PLACE_SECONDS
            # The matcher may give a moment at either end to the neighbouring spot's origin.
            first = start if first - start < _SHORTEST_SECONDS else first
            last = end if end - last < _SHORTEST_SECONDS else last
            occurrences.append((link.from_first(first), link.from_first(last)))
            if is_whole and link.similarity > best:
                cleanest, best = occurrences[-1], link.similarity
    return Group(tuple(sorted(occurrences)), cleanest or [*occurrences, (start, end)][0])
