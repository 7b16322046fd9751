"""From echoes to links: the matcher listens to each stretch that may be a repeat.

All the tapes lie on one time line, `TAPE_SECONDS` apart.
"""

import math
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from vlafp_jax.airtime.echoes import Echoes, EchoIndex
from vlafp_jax.airtime.links import Link, Links
from vlafp_jax.airtime.scan import Scan
from vlafp_jax.fingerprinter import Fingerprinter
from vlafp_jax.matching import DEFAULT_THRESHOLD, MemoryLibrary, Monitor
from vlafp_jax.matching.refine import runs
from vlafp_jax.records import Fingerprints, Library, Match, Span

TAPE_SECONDS = 2.0**31
Cut = Callable[[float, float], np.ndarray]  # the samples between two times; zero where none are

_MARGIN_SECONDS = 4.0  # around echoes, which miss some windows
_WIDENING_SECONDS, _MOST_WIDENINGS = 10.0, 3
_MOST_ORIGINS = 12
_SAME = 0.62  # similarity. Two voices over one bed stay under it, and coded copies are well over.
_SHORTEST_SECONDS, _BRIDGED_SECONDS = 1.5, 2.0


def on_tape(span: Span) -> tuple[int, float, float]:
    """The tape's number, and the times there."""
    number = round(span[0] / TAPE_SECONDS)
    return number, span[0] - number * TAPE_SECONDS, span[1] - number * TAPE_SECONDS


def listen(fingerprinter: Fingerprinter, library: Library, samples: np.ndarray) -> list[Match]:
    monitor = Monitor(fingerprinter, library, query="", threshold=DEFAULT_THRESHOLD)
    return [*monitor.feed(samples), *monitor.finish()]


class _LooseEnd(NamedTuple):
    link: Link
    side: int  # -1 for its start


class RepeatFinder:
    """Takes each tape's pieces in order. The sound of a piece must be at hand, and some more."""

    def __init__(
        self,
        fingerprinter: Fingerprinter,
        cut: Cut,
        is_kept: Callable[[float], bool] = lambda time: True,
    ) -> None:
        self.fingerprinter, self.cut, self.is_kept = fingerprinter, cut, is_kept
        self._loose_ends: list[_LooseEnd] = []
        self.links = Links()
        self._index = EchoIndex(fingerprinter.weights)
        self._reference = lru_cache(maxsize=512)(self._fingerprint)

    def feed(self, piece: Scan) -> None:
        waiting, self._loose_ends = self._loose_ends, []
        for echoes in _stretches(self._index.feed(piece)):
            start, end = echoes.times[0] - _MARGIN_SECONDS, echoes.times[-1] + _MARGIN_SECONDS
            origins = self.links.first_airings(echoes.origins)
            origins = np.where([*map(self.is_kept, origins)], origins, echoes.origins)
            self._loose_ends += self._link(float(start), float(end), _likely(origins))
        self._follow(waiting)  # a piece late, since this one has tied most of them

    def finish(self) -> None:
        """For now: more pieces may follow."""
        self._follow(self._loose_ends)
        self._loose_ends = []

    def _follow(self, ends: list[_LooseEnd]) -> None:
        """Echoes can be few, so a repeat that reaches an end of what was heard is followed on."""
        for _ in range(_MOST_WIDENINGS):
            following = []
            for link, side in ends:
                edge = link.start if side < 0 else link.end
                if not self.links.covers(edge + side * _SHORTEST_SECONDS):
                    found = self._link(*_around(edge, side), [_around(link.to_first(edge), side)])
                    following += [each for each in found if each.side == side]
            ends = following

    def _link(self, start: float, end: float, origins: list[Span]) -> list[_LooseEnd]:
        clipped = ((first, min(last, start) if first < end else last) for first, last in origins)
        named = {str(each): each for each in clipped if each[1] - each[0] > _MARGIN_SECONDS}
        if not named:
            return []
        library = MemoryLibrary({name: self._reference(each) for name, each in named.items()})
        loose = []
        for match in listen(self.fingerprinter, library, self.cut(start, end)):
            first, last = named[match.reference]
            for link in _links(match, start, first):
                self.links.add(self._with_ends(link))
                if min(link.start - start, link.first_start - first) < 1:
                    loose.append(_LooseEnd(link, -1))
                if min(end - link.end, last - link.first_end) < 1:
                    loose.append(_LooseEnd(link, 1))
        return loose

    def _fingerprint(self, span: Span) -> Fingerprints:
        return self.fingerprinter.reference(self.cut(*span))

    def _with_ends(self, link: Link) -> Link:
        before, after = (
            self.cut(link.start - 2, link.start - 1),
            self.cut(link.end + 1, link.end + 2),
        )
        return link._replace(is_cut_in=not before.any(), is_cut_off=not after.any())


def _stretches(echoes: Echoes) -> Iterator[Echoes]:
    """Runs of echoes, each of which ends before it would repeat its own sound."""
    times, origins, first = *echoes, 0
    for index in range(1, len(times) + 1):
        if (
            index == len(times)
            or times[index] - times[index - 1] > 2 * _MARGIN_SECONDS
            or times[first] - 2 * _MARGIN_SECONDS < origins[index] < times[index]
        ):
            if times[index - 1] > times[first]:
                yield Echoes(times[first:index], origins[first:index])
            first = index


def _around(edge: float, side: int) -> Span:
    inner, outer = edge - side * _MARGIN_SECONDS, edge + side * _WIDENING_SECONDS
    return min(inner, outer), max(inner, outer)


def _likely(origins: np.ndarray) -> list[Span]:
    """The spans that hold the most origins."""
    origins = np.sort(origins)
    crowds = np.split(origins, np.flatnonzero(np.diff(origins) > 2 * _MARGIN_SECONDS) + 1)
    # On a coarse grid, so that the next airing finds its fingerprints made.
    return [
        (
            _MARGIN_SECONDS * math.floor(crowd[0] / _MARGIN_SECONDS - 1),
            _MARGIN_SECONDS * math.ceil(crowd[-1] / _MARGIN_SECONDS + 1),
        )
        for crowd in sorted(crowds, key=len, reverse=True)
        if crowd[-1] - crowd[0] > 0.2  # more than one window
    ][:_MOST_ORIGINS]


def _links(match: Match, start: float, origin: float) -> Iterator[Link]:
    """The parts of a match that are the same sound. A play may reach over other spots."""
    points = np.array(match.alignment)
    lags = points[:, 0] - points[:, 1] / match.tempo
    is_same = points[:, 2] > _SAME * 0.8
    for first, last in match.different:
        is_same &= (points[:, 1] < first) | (points[:, 1] > last)
    parts: list[np.ndarray] = []
    for low, high in runs(is_same):
        own = np.arange(low, high)
        if parts and 0 < points[low, 1] - points[parts[-1][-1], 1] < _BRIDGED_SECONDS:
            own = np.arange(parts.pop()[0], high)
        parts.append(own)
    for part in parts:
        good = part[is_same[part]]
        for own in np.split(good, np.flatnonzero(np.abs(np.diff(lags[good])) > 1) + 1):
            places, similarity = points[own, 1], float(points[own[0] : own[-1] + 1, 2].mean())
            # The outermost windows that are the same lie a little inside its ends.
            first, last = float(places[0] - 0.25), float(places[-1] + 0.25)
            if last - first >= _SHORTEST_SECONDS and similarity > _SAME:
                lag = start + float(np.median(lags[own]))
                times = (lag + first / match.tempo, lag + last / match.tempo)
                yield Link(*times, origin + first, origin + last, similarity)
