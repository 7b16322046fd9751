"""Moment by moment, whether a play's reference was heard, missing, or replaced by other sound."""

from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from vlafp_jax.fingerprinter import SHORT_REFERENCE_SECONDS
from vlafp_jax.matching.refine import runs
from vlafp_jax.matching.select import Play, is_edit
from vlafp_jax.matching.settings import Settings
from vlafp_jax.matching.timeline import Timeline, quantile
from vlafp_jax.records import Span, Verdict


class Presence(NamedTuple):
    """Times are the reference's."""

    start: float
    end: float
    missing: tuple[Span, ...]
    different: tuple[Span, ...]
    verdict: Verdict


def examine(play: Play, line: Timeline, query_seconds: float, settings: Settings) -> Presence:
    duration = play[0].alignment.reference.duration
    low = line.index(min(each.reference_start for each in play))
    high = max(low + 1, line.index(max(each.reference_end for each in play)))
    core = slice(min(low, len(line.aired) - 1), high)
    best = max(settings.chance, quantile(line.similarities[core], 0.9))
    gone, unlike = faults(line, core, best, duration <= SHORT_REFERENCE_SECONDS, settings)
    is_edited = False
    for earlier, later in pairwise(play):
        if later.start - earlier.end > settings.patience_seconds[1]:  # too long to be masked
            lost = slice(line.index(earlier.reference_end), line.index(later.reference_start))
            gone[lost] |= line.sounding[lost] & ~unlike[lost]
        if is_edit(earlier, later, settings):  # segments across a splice are unlike either side
            is_edited, reach = True, settings.window_seconds
            for time in earlier.reference_end, later.reference_start:
                unlike[line.index(time - reach) : line.index(time + reach)] = False
    low = _reach(line, low, -1, gone, unlike, best, duration, settings)
    high = _reach(line, high, 1, gone, unlike, best, duration, settings)
    start, end = line.seconds(low), line.seconds(high)
    if start > 0:  # not rounded to a frame that lies beyond the query
        start = max(start, min(each.opening.to_reference(0.0) for each in play))
    if end < duration - 1.5 * line.step:
        end = max(start, min(end, max(each.closing.to_reference(query_seconds) for each in play)))
    else:
        end = duration
    inside = np.zeros(len(gone), bool)
    inside[low:high] = True
    lost_spans = _spans(line, inside & (gone | ~line.aired), settings.least_fault_seconds)
    missing = [span for span in ((0.0, start), *lost_spans, (end, duration)) if span[0] < span[1]]
    different = [
        (first, last)
        for first, last in _spans(line, inside & unlike & ~gone & line.aired, line.step)
        # A crossfade into or out of the middle of a reference replaces nothing in it.
        if last - first > settings.edge_seconds / 2
        or not (0 < start > first - 1 or duration > end < last + 1)
    ]
    verdict: Verdict = "altered" if different else "partial" if missing or is_edited else "whole"
    return Presence(start, end, tuple(missing), tuple(different), verdict)


def faults(
    line: Timeline, core: slice, best: float, is_spot: bool, settings: Settings
) -> tuple[np.ndarray, np.ndarray]:
    """The frames in which the query has nothing, and those in which it has something else.

    Noise, echo and voices lower the similarity but only add to the spectrum, whereas a replacement
    also takes the reference's peaks away.
    """
    fall = 1 - line.similarities / best
    is_dead = (line.drop > settings.dead_db) & line.sounding & (fall > 0.2)
    gone = _lasting(line, is_dead, settings.least_fault_seconds)
    alive = line.aired & line.sounding & (line.smoothed(gone, 1.5) == 0)
    if line.deficits is not None:
        doubt = line.smoothed(_lacking(line, settings.lacking_db[1]), 1.5)
        doubt *= line.smoothed(fall, 1.5) + 0.15
        # Another voice is less plain at any one moment than a new ending, but it goes on.
        least = _replaced(best, settings)
        if (
            np.minimum(doubt, least)[core] @ alive[core]
            > settings.replaced / 3.6 * alive[core].sum()
        ):
            least = settings.replaced / 3.6
        unlike = _lasting(line, (doubt > least) & (fall > 0.12), settings.least_fault_seconds)
        unlike |= _words(line, core, alive, settings)
    elif is_spot and best > 0.75:
        unlike = _lasting(line, fall > 0.38, 1.5)
    else:
        untraced = line.smoothed(line.traces, 1.5) < settings.chance / 2
        unlike = _lasting(
            line, untraced & (fall > 0.7) & (best > settings.clear * settings.chance), 3
        )
    for first, stop in runs(unlike):
        run = slice(first, stop)
        if quantile(fall[run], 0.5) > 0.7 and quantile(line.drop[run], 0.5) > settings.hushed_db:
            gone[run] |= line.drop[run] > settings.hushed_db
    return gone, unlike & (line.smoothed(gone, 1.5) == 0)  # what reaches into dead air is unlike it


def _words(line: Timeline, core: slice, alive: np.ndarray, settings: Settings) -> np.ndarray:
    """A channel that keeps nearly every peak's level lets one word be told from another."""
    assert line.deficits is not None
    decibels, seconds = settings.lacking_db[0], settings.word_seconds
    usual = line.smoothed(_lacking(line, decibels), seconds)[core][alive[core]]
    ducked = np.maximum(line.deficits.min(axis=1, keepdims=True), 0)  # a limiter lowers all alike
    lacking = line.smoothed(
        _lacking(replace(line, deficits=line.deficits - ducked), decibels), seconds
    )
    chosen = alive & (lacking > 0.13 + 20 * (quantile(usual, 0.8) if len(usual) else 1))
    margin = line.frames(settings.end_seconds / 2)  # a fade or a neighbour may reach over its ends
    chosen[: core.start + margin] = chosen[max(0, core.stop - margin) :] = False
    return chosen


def _lacking(line: Timeline, decibels: float) -> np.ndarray:
    """The share of each frame's peaks that lie about so far under their level."""
    assert line.deficits is not None and line.weights is not None
    return np.vecdot(np.clip(2 * line.deficits / decibels - 1.5, 0, 1), line.weights)


def _replaced(best: float, settings: Settings) -> float:
    return settings.replaced * (0.55 if best > 0.88 else 1)


def _reach(
    line: Timeline,
    edge: int,
    side: int,
    gone: np.ndarray,
    unlike: np.ndarray,
    best: float,
    duration: float,
    settings: Settings,
) -> int:
    """Move a play's edge out to the reference's or the query's, if it more likely reached that."""
    beyond = np.arange(edge, len(gone)) if side > 0 else np.arange(edge - 1, -1, -1)
    zone = beyond[np.logical_and.accumulate(line.aired[beyond])]
    limit, chance = edge + side * len(zone), settings.chance
    is_own_end = line.seconds(limit) > duration - line.step if side > 0 else line.first + limit == 0
    if len(zone) == len(beyond) and not is_own_end:
        return edge
    loud = zone[line.sounding[zone]]
    if (seconds := len(loud) * line.step) < settings.least_fault_seconds:
        return limit
    # Segments next to the edge reach over it, so their traces are the heard side's.
    has_traces = line.traces[loud[line.frames(0.35) :]].mean() > 0.6 * chance
    if line.deficits is None:
        shortfall = np.sum(max(chance, settings.bar_share * best) - line.similarities[loud])
        is_masked = shortfall * line.step <= settings.row_cost and not (gone | unlike)[loud].any()
    else:
        fall = 1.15 - line.similarities[loud].mean() / best
        doubt = _lacking(line, settings.lacking_db[1])[loud].mean() * fall
        is_brief = seconds < (settings.edge_seconds / 2 if best < settings.clear * chance else 1)
        is_masked = doubt < 1.5 * _replaced(best, settings) and (has_traces or is_brief)
    return limit if is_masked or (has_traces and unlike[loud].mean() > 0.5) else edge


def _lasting(line: Timeline, chosen: np.ndarray, seconds: float) -> np.ndarray:
    lasting = np.zeros(len(chosen), bool)
    for first, stop in runs(chosen):
        lasting[first:stop] = stop - first >= line.frames(seconds)
    return lasting


def _spans(line: Timeline, chosen: np.ndarray, least_seconds: float) -> list[Span]:
    """The runs, joined across short or silent breaks, that hold enough of the reference's sound."""
    joined: list[tuple[int, int]] = []
    for first, stop in runs(chosen):
        if joined and line.sounding[joined[-1][1] : first].sum() <= line.frames(0.7):
            first = joined.pop()[0]
        joined.append((first, stop))
    return [
        (line.seconds(first), line.seconds(stop))
        for first, stop in joined
        if np.sum((chosen & line.sounding | ~line.aired)[first:stop]) >= line.frames(least_seconds)
    ]
