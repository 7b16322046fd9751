"""From passages to plays: which explain the query best, and which carry on from one another."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations, groupby

import numpy as np

from vlafp_jax.matching.passage import Passage
from vlafp_jax.matching.settings import Settings

Play = tuple[Passage, ...]  # of one reference, in the query's order


def select(
    passages: Sequence[Passage], reported: Sequence[Passage], threshold: float, settings: Settings
) -> list[Play]:
    """Each play has a passage that convinces. What is `reported` keeps its stretch of the query."""
    plays: list[Play] = []
    for group in _groups(_eligible(passages, threshold, settings), settings):
        taken = [[each for each in reported if are_rivals(own, each, settings)] for own in group]
        plays += _chains(_best_cover(group, taken, settings), settings)
    plays = [play for play in plays if any(each.score >= threshold for each in play)]
    return sorted(plays, key=lambda play: play[0].start)


def are_rivals(passage: Passage, other: Passage, settings: Settings) -> bool:
    """Different sounds heard at once, such as a spot over a song, are not rivals: both aired."""
    if passage.overlap(other) <= min(1.0, passage.seconds / 2, other.seconds / 2):
        return False
    own, its = passage.alignment, other.alignment
    if own.reference_id == its.reference_id:
        return True
    if not settings.exclusive:
        return False
    if abs(own.view.pitch - its.view.pitch) > 0.4:  # their vectors cannot be compared
        return True
    shared = replace(
        passage, start=max(passage.start, other.start), end=min(passage.end, other.end)
    )
    after = other.path.times.searchsorted(shared.path.times)
    nearest = its.reference.vectors[other.path.segments].take([after - 1, after], 0, mode="clip")
    likeness = np.vecdot(own.reference.vectors[shared.path.segments], nearest).max(axis=0)
    return bool(likeness.mean() > settings.chance)


def continues(earlier: Passage, later: Passage, settings: Settings) -> bool:
    """After a cut, a loop, a dropout or a changed pause."""
    if earlier.reference_id != later.reference_id or later.end <= earlier.end:
        return False
    is_timed = min(earlier.seconds, later.seconds) > settings.context_seconds
    if earlier.closes or later.opens or (is_timed and abs(later.tempo / earlier.tempo - 1) > 0.08):
        return False
    waited, skipped = later.start - earlier.end, later.reference_start - earlier.reference_end
    if abs(skipped - waited * earlier.tempo) < 2 * settings.end_seconds:
        return waited < settings.longest_gap_seconds
    if skipped < -2 * settings.end_seconds and not settings.exclusive:  # each repeat is wanted
        return False
    is_pause = abs(skipped) < 2 * settings.end_seconds
    return waited < (settings.patience_seconds[1] if is_pause else settings.splice_seconds)


def is_edit(earlier: Passage, later: Passage, settings: Settings) -> bool:
    jump = earlier.closing.to_reference(later.start) - later.reference_start
    return abs(jump) > settings.same_line_seconds


def gathered(passage: Passage, times: np.ndarray, settings: Settings) -> np.ndarray:
    """How much sound it has explained by each time, with its bonus for airing whole."""
    path, reference = passage.even, passage.alignment.reference
    knots = np.linspace(passage.start, passage.end, 2 * len(passage.path) + 1)
    rates = np.interp((knots[1:] + knots[:-1]) / 2, path.times, path.similarities)
    totals = np.cumsum(np.r_[0, np.maximum(rates - settings.chance / 2, 0.01) * np.diff(knots)])
    share = (passage.reference_end - passage.reference_start) / (
        reference.ends[-1] - reference.starts[0]
    )
    # A looped reference also matches one loop early, but for an end.
    bonus = settings.whole_bonus * (min(share, 1) + 0.3 * (passage.opens and passage.closes))
    return np.interp(times, knots, totals) * (1 + bonus)


def cheapest_path(gains: np.ndarray, entries: np.ndarray, exits: np.ndarray) -> np.ndarray:
    """For each interval a state or -1, by Viterbi's algorithm. All are [intervals, states]."""
    totals, idle = np.full(gains.shape[1], -np.inf), 0.0
    entered, left = np.zeros(gains.shape, bool), np.full(len(gains), -1)
    for row in range(len(gains)):
        entered[row] = idle - entries[row] > totals
        totals = np.maximum(totals, idle - entries[row]) + gains[row]
        if (leaving := totals - exits[row]).max() > idle:
            left[row], idle = leaving.argmax(), leaving.max()
    path, state = np.full(len(gains), -1), -1
    for row in reversed(range(len(gains))):
        path[row] = state = left[row] if state < 0 else state
        state = -1 if state >= 0 and entered[row, state] else state
    return path


def _eligible(passages: Sequence[Passage], threshold: float, settings: Settings) -> list[Passage]:
    """Those that convince, and those that carry one on and are heard nearly as well."""
    chosen = [each for each in passages if each.score >= threshold]
    rest = [each for each in passages if each.score < threshold]
    for passage in chosen:  # it grows
        for other in [each for each in rest if are_linked(passage, each, settings)]:
            is_new = other.overlap(passage) < other.seconds / 2
            if is_new and other.level > settings.joining_share * passage.level:
                chosen.append(other)
                rest.remove(other)
    return chosen


def are_linked(one: Passage, other: Passage, settings: Settings) -> bool:
    return continues(one, other, settings) or continues(other, one, settings)


def _groups(passages: Sequence[Passage], settings: Settings) -> list[list[Passage]]:
    """The sets that bear on one another."""
    labels = list(range(len(passages)))
    for (i, one), (j, other) in combinations(enumerate(passages), 2):
        if labels[i] != labels[j] and (
            are_rivals(one, other, settings) or are_linked(one, other, settings)
        ):
            labels = [labels[i] if each == labels[j] else each for each in labels]
    return [[p for p, own in zip(passages, labels, strict=True) if own == n] for n in set(labels)]


def _best_cover(
    group: Sequence[Passage], taken: Sequence[Sequence[Passage]], settings: Settings
) -> list[Passage]:
    """At each moment one passage or none. They can give way wherever any starts or ends."""
    if len(group) == 1 and not taken[0]:
        return list(group)
    every = [*group, *(each for own in taken for each in own)]
    times = np.array(sorted({time for each in every for time in (each.start, each.end)}))
    middles = (times[1:] + times[:-1]) / 2
    totals = np.array([gathered(each, times, settings) for each in group]).T
    gains = np.diff(totals, axis=0)
    for column, (passage, rivals) in enumerate(zip(group, taken, strict=True)):
        is_free = (middles > passage.start) & (middles < passage.end)
        for rival in rivals:
            is_free &= (middles < rival.start) | (middles > rival.end)
        gains[~is_free, column] = -np.inf
    row_costs = np.minimum(settings.row_cost, totals[-1] / 2)  # a logo has little to pay with
    entries = row_costs + settings.trim_cost * totals[:-1]
    path = cheapest_path(gains, entries, settings.trim_cost * (totals[-1] - totals[1:]))
    chosen = []
    for column, run in groupby(range(len(path)), path.__getitem__):
        if column >= 0:
            rows = [*run]
            start, end = times.item(rows[0]), times.item(rows[-1] + 1)
            chosen.append(replace(group[column], start=start, end=end))
    return chosen


def _chains(passages: Sequence[Passage], settings: Settings) -> list[Play]:
    chains: list[list[Passage]] = []
    for passage in passages:
        last = next((c for c in chains[::-1] if c[0].reference_id == passage.reference_id), None)
        if last and continues(last[-1], passage, settings):
            last.append(passage)
        else:
            chains.append([passage])
    return [tuple(chain) for chain in chains]
