"""From the passages of one reference to its plays: an edit or a dropout does not start another."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby, pairwise

import numpy as np

from vlafp_jax.fingerprinter import SHORT_REFERENCE_SECONDS
from vlafp_jax.matching.passage import Passage
from vlafp_jax.matching.track import PATIENCE_SECONDS
from vlafp_jax.records import Fingerprints

LONGEST_DROPOUT_SECONDS = 60.0
EDIT_SECONDS = 0.3  # lines further apart than this are not the same line
_GRID_SECONDS = 0.16
_SWITCH_SECONDS = 0.7  # of the best passage's sound: what leaving one line for another must gain
_END_SECONDS = 0.6  # from the reference's own start or end
_SPLICE_SECONDS = 2.0  # that may go unheard around a cut
_OVERLAP_SECONDS = 1.2  # of the reference, by which a splice's two sides may seem to repeat
_LEAST_LEVEL_SHARE = 0.65  # for a passage that does not convince by itself to join a play
_ECHO_SECONDS = 3.0  # by which an echo may outlast the passage that it repeats
# Of an echo's level, which that passage must reach. Spots are stored densely, and so heard evenly.
_SONG_ECHO_SHARE, _SPOT_ECHO_SHARE = 0.65, 0.9
_TEMPO_TOLERANCE = 0.08
_COMPLETE_BONUS = 0.25
_WHOLE_BONUS = 0.03  # a looped reference also matches one loop early, but for one segment
_EDIT_COST = 0.02


@dataclass(frozen=True, eq=False)
class Play:
    """Passages of one reference, in the order of both the query and the reference."""

    passages: tuple[Passage, ...]

    @property
    def reference_id(self) -> int:
        return self.passages[0].track.reference_id

    @property
    def reference(self) -> Fingerprints:
        return self.passages[0].track.reference

    @property
    def start(self) -> float:
        return self.passages[0].start

    @property
    def end(self) -> float:
        return self.passages[-1].end

    @property
    def longest(self) -> Passage:
        return max(self.passages, key=lambda passage: passage.seconds)

    @cached_property
    def merit(self) -> float:
        """How much sound it explains. A cut-down that aired whole beats its part of the spot."""
        explained = sum(
            each.seconds * (each.level - each.track.chance / 2) for each in self.passages
        )
        heard = sum(each.reference_end - each.reference_start for each in self.passages)
        share = min(1.0, heard / (self.reference.ends[-1] - self.reference.starts[0]))
        is_whole = opens(self.passages[0]) and closes(self.passages[-1])
        bonus = _COMPLETE_BONUS * share + _WHOLE_BONUS * is_whole
        return explained * (1 + bonus - _EDIT_COST * min(len(self.passages) - 1, 4))


def opens(passage: Passage) -> bool:
    return passage.reference_start < passage.track.reference.starts[0] + _END_SECONDS


def closes(passage: Passage) -> bool:
    return passage.reference_end > passage.track.reference.ends[-1] - _END_SECONDS


def assemble(passages: Sequence[Passage], convinces: Callable[[Passage], bool]) -> list[Play]:
    """The plays among one reference's passages; each has one that convinces by itself."""
    sure = [passage for passage in passages if convinces(passage)]
    least = _LEAST_LEVEL_SHARE * min((passage.level for passage in sure), default=np.inf)
    eligible = [passage for passage in passages if passage in sure or passage.level > least]
    chains: list[list[Passage]] = []
    for passage in _best_cover(_without_echoes(eligible, sure)):
        if chains and continues(chains[-1][-1], passage):
            chains[-1].append(passage)
        else:
            chains.append([passage])
    plays = [Play(tuple(chain)) for chain in chains if any(map(convinces, chain))]
    # Lines that do not convince must not crowd out one that does.
    return plays or (assemble(sure, convinces) if len(sure) < len(eligible) else _best(sure))


def continues(earlier: Passage, later: Passage) -> bool:
    """After a cut, a dropout or a pause."""
    waited = later.start - earlier.end
    skipped = later.reference_start - earlier.reference_end
    is_timed = min(earlier.seconds, later.seconds) > 4
    if is_timed and abs(later.tempo / earlier.tempo - 1) > _TEMPO_TOLERANCE:
        return False
    if skipped < -_OVERLAP_SECONDS or closes(earlier) or opens(later):
        return False
    if abs(skipped - waited * earlier.tempo) < _OVERLAP_SECONDS:
        return waited < LONGEST_DROPOUT_SECONDS
    return waited < (PATIENCE_SECONDS + 1 if skipped < _OVERLAP_SECONDS else _SPLICE_SECONDS)


def is_edit(earlier: Passage, later: Passage) -> bool:
    return abs(earlier.closing.to_reference(later.start) - later.reference_start) > EDIT_SECONDS


def _best(passages: Sequence[Passage]) -> list[Play]:
    return sorted((Play((each,)) for each in passages), key=lambda play: play.merit)[-1:]


def _without_echoes(passages: Sequence[Passage], sure: Sequence[Passage]) -> list[Passage]:
    """A repeat may fit a little better for a while, yet the line that is heard throughout aired."""
    kept: list[Passage] = []
    leading: list[Passage] = []
    for passage in sorted(passages, key=lambda each: -Play((each,)).merit):
        if any(_is_echo(passage, other) for other in leading):
            continue
        kept.append(passage)
        if passage in sure and all(passage.overlap(o) < passage.seconds / 2 for o in leading):
            leading.append(passage)
    return kept


def _is_echo(passage: Passage, other: Passage) -> bool:
    outside = passage.seconds - passage.overlap(other)
    is_song = passage.track.reference.duration > SHORT_REFERENCE_SECONDS
    share = _SONG_ECHO_SHARE if is_song else _SPOT_ECHO_SHARE
    return (
        outside < min(_ECHO_SECONDS, passage.seconds / 4)
        and other.within(passage.start, passage.end).level > share * passage.level
    )


def _best_cover(passages: Sequence[Passage]) -> list[Passage]:
    """At each moment one passage or none, by Viterbi's algorithm: a loop offers many."""
    ordered = sorted(passages, key=lambda passage: passage.start)
    if all(one.end <= other.start for one, other in pairwise(ordered)):
        return ordered
    times = np.arange(ordered[0].start, max(each.end for each in ordered), _GRID_SECONDS)
    half_switch = _SWITCH_SECONDS / 2 * max(each.level for each in ordered)
    gains = np.full((len(times), len(ordered)), -np.inf)
    entries, exits = np.full((2, *gains.shape), half_switch)
    for column, passage in enumerate(ordered):
        track = passage.track
        rows = np.flatnonzero((times >= passage.start) & (times <= passage.end))
        similarities = np.interp(
            times[rows], track.times[track.heard], track.similarities[track.heard]
        )
        gains[rows, column] = _GRID_SECONDS * np.maximum(similarities - track.chance / 2, 0.01)
        # A reference's own ends are where plays are expected to meet.
        near = round(_END_SECONDS / _GRID_SECONDS)
        entries[rows[:near], column] *= not opens(passage)
        exits[rows[-near:], column] *= not closes(passage)
    totals, idle = np.full(len(ordered), -np.inf), 0.0
    entered, left = np.zeros(gains.shape, bool), np.full(len(times), -1)
    for row in range(len(times)):
        entered[row] = idle - entries[row] > totals
        totals = np.maximum(totals, idle - entries[row]) + gains[row]
        leaving = totals - exits[row]
        if leaving.max() > idle:
            left[row], idle = leaving.argmax(), leaving.max()
    path, state = np.full(len(times), -1), -1
    for row in reversed(range(len(times))):
        path[row] = state = left[row] if state < 0 else state
        state = -1 if state >= 0 and entered[row, state] else state
    chosen = []
    for column, run in groupby(range(len(times)), path.__getitem__):
        if column >= 0:
            passage, rows = ordered[column], np.array([*run])
            start, end = times[rows[0]] - _GRID_SECONDS / 2, times[rows[-1]] + _GRID_SECONDS / 2
            chosen.append(
                passage.within(
                    start if start > passage.start + _GRID_SECONDS else -np.inf,
                    end if end < passage.end - _GRID_SECONDS else np.inf,
                )
            )
    return chosen
