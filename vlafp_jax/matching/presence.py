"""Moment by moment, whether a play's reference was heard, missing, or replaced by other sound."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from vlafp_jax.fingerprinter import SHORT_REFERENCE_SECONDS
from vlafp_jax.matching.plays import Play, is_edit
from vlafp_jax.matching.timeline import Timeline, lay_out
from vlafp_jax.matching.track import PATIENCE_SECONDS
from vlafp_jax.matching.windows import QueryWindows
from vlafp_jax.quantiles import median, quantile
from vlafp_jax.records import Span, Verdict

_LEAST_MISSING_SECONDS = 0.5
_LEAST_DIFFERENT_SECONDS = 0.6
_JOINED_SECONDS = 0.7  # a shared pause does not divide one replacement in two
_SPLICE_SECONDS, _SPILL_SECONDS = 0.8, 0.35
_MOST_MASKED_SECONDS = 3.0  # at an end, with nothing of it heard
_DEAD_DB, _HUSHED_DB = 30.0, 8.0  # under the airing's usual power
_LACKING = 0.33  # share of the peaks that the query lacks
_UNLIKE = 0.8  # share of the airing's best similarity
# The share of peaks lacking, times the fall in similarity, that no channel explains.
_REPLACED, _REPLACED_IF_CLEAN, _THROUGHOUT = 0.08, 0.045, 0.022
_ANY_FALL, _LEAST_FALL, _CLEAN = 0.15, 0.12, 0.88
_CLEAR = 4.0  # times chance: in so clear an airing, a stretch with no trace is not merely masked
_UNSKETCHED_CLEAN, _UNSKETCHED_UNLIKE, _UNSKETCHED_SECONDS = 0.75, 0.62, 1.5
_FORGIVEN = 0.4  # similarity times seconds that an unheard end may lack, if nothing else tells


class Presence(NamedTuple):
    """Times are the reference's."""

    start: float
    end: float
    missing: tuple[Span, ...]
    different: tuple[Span, ...]
    verdict: Verdict


def examine(play: Play, windows: QueryWindows, query_seconds: float) -> Presence:
    line, reference = lay_out(play, windows, query_seconds), play.reference
    chance = play.longest.track.chance
    low = line.index(play.passages[0].reference_start)
    high = max(low + 1, line.index(play.passages[-1].reference_end))
    core = slice(min(low, len(line.times) - 1), high)
    best = max(chance, quantile(line.similarities[core], 0.9))
    gone, unlike = _faults(line, core, best, chance, reference.duration)
    for earlier, later in pairwise(play.passages):  # however noisy, this long unheard is not whole
        if later.start - earlier.end > PATIENCE_SECONDS:
            lost = slice(line.index(earlier.reference_end), line.index(later.reference_start))
            gone[lost] |= line.sounding[lost] & ~unlike[lost]
    edits = [pair for pair in pairwise(play.passages) if is_edit(*pair)]
    for earlier, later in edits:  # segments across a splice are unlike either side
        for time in earlier.reference_end, later.reference_start:
            unlike[line.index(time - _SPLICE_SECONDS) : line.index(time + _SPLICE_SECONDS)] = False
    unheard = gone | unlike
    low = _reach(line, low, -1, unheard, unlike, best, chance, reference.duration)
    high = _reach(line, high, 1, unheard, unlike, best, chance, reference.duration)
    start = max(0.0, line.seconds(low)) if low or line.first else 0.0
    end = min(reference.duration, line.seconds(high))
    end = reference.duration if reference.duration - end < 1.5 * line.step else end
    if start > 0:  # not rounded to a frame that lies beyond the query
        start = max(start, play.passages[0].opening.to_reference(0))
    if end < reference.duration:
        end = max(start, min(end, play.passages[-1].closing.to_reference(query_seconds)))
    inside = np.zeros(len(unheard), bool)
    inside[low:high] = True
    missing = _spans(line, inside & (gone | ~line.aired), _LEAST_MISSING_SECONDS)
    different = _spans(line, inside & unlike & ~gone & line.aired, _LEAST_DIFFERENT_SECONDS)
    # A crossfade into or out of the middle of a reference replaces nothing in it.
    different = [
        span
        for span in different
        if not (
            span[1] - span[0] < _MOST_MASKED_SECONDS
            and _is_at_cut(span, start, end, reference.duration)
        )
    ]
    spans = (0.0, start), *missing, (end, reference.duration)
    missing = [span for span in spans if span[0] < span[1]]
    verdict: Verdict = "altered" if different else "partial" if missing or edits else "whole"
    return Presence(start, end, tuple(missing), tuple(different), verdict)


def _replaced(best: float) -> float:
    return _REPLACED_IF_CLEAN if best > _CLEAN else _REPLACED


def _is_at_cut(span: Span, start: float, end: float, duration: float) -> bool:
    return (start > 0 and span[0] < start + 1) or (end < duration and span[1] > end - 1)


def _faults(
    line: Timeline, core: slice, best: float, chance: float, duration: float
) -> tuple[np.ndarray, np.ndarray]:
    """The frames in which the query has nothing, and those in which it has something else."""
    similarities = line.similarities
    held = line.power[core][np.isfinite(line.power[core])]
    drop = (quantile(held, 0.7) if len(held) else np.nan) - line.power
    faint = similarities < max(chance, 0.3 * best)
    is_dead = (drop > _DEAD_DB) & (similarities < _UNLIKE * best)
    if line.lacking is not None:
        fall = 1 - similarities / best
        is_dead &= line.lacking > _LACKING
        doubt = line.smoothed(line.lacking) * (line.smoothed(fall) + _ANY_FALL)
        # Another voice is less plain at any one moment than a new ending, but it goes on.
        alive = (line.aired & line.sounding & (line.smoothed(is_dead) == 0))[core]
        is_throughout = np.minimum(doubt[core], _REPLACED) @ alive > _THROUGHOUT * alive.sum()
        unlike = (doubt > (_THROUGHOUT if is_throughout else _replaced(best))) & (
            fall > _LEAST_FALL
        )
    elif duration <= SHORT_REFERENCE_SECONDS and best > _UNSKETCHED_CLEAN:
        unlike = _lasting(line, similarities < _UNSKETCHED_UNLIKE * best, _UNSKETCHED_SECONDS)
    else:
        untraced = (line.smoothed(line.traces) < chance / 2) & (best > _CLEAR * chance)
        unlike = _lasting(line, faint & untraced, 2 * _UNSKETCHED_SECONDS)
    gone = _lasting(line, is_dead & line.sounding, _LEAST_MISSING_SECONDS)
    for first, stop in _runs(unlike):
        run = slice(first, stop)
        if faint[run].mean() > 0.5 and median(np.nan_to_num(drop[run])) > _HUSHED_DB:
            gone[run] |= drop[run] > _HUSHED_DB
    unlike &= line.smoothed(gone) == 0  # segments that reach into dead air are unlike it
    return gone, unlike


def _reach(
    line: Timeline,
    edge: int,
    side: int,
    unheard: np.ndarray,
    unlike: np.ndarray,
    best: float,
    chance: float,
    duration: float,
) -> int:
    """Move a play's edge out to the reference's or the query's, if it more likely reached that."""
    beyond = np.arange(edge, len(unheard)) if side > 0 else np.arange(edge - 1, -1, -1)
    zone = beyond[np.logical_and.accumulate(line.aired[beyond])]
    limit = edge + side * len(zone)
    is_own_end = line.seconds(limit) > duration - line.step if side > 0 else line.first + limit == 0
    if len(zone) == len(beyond) and not is_own_end:
        return edge
    loud = zone[line.sounding[zone]]
    seconds = len(loud) * line.step
    if seconds < _LEAST_MISSING_SECONDS:
        return limit
    # Segments next to the edge reach over it, so their traces are the heard side's.
    has_traces = line.traces[loud[line.frames(_SPILL_SECONDS) :]].mean() > 0.6 * chance
    if line.lacking is None:
        shortfall = np.sum(max(chance, 0.4 * best) - line.similarities[loud]) * line.step
        is_masked = shortfall <= _FORGIVEN and not unheard[loud].any()
    else:
        fall = 1 - line.similarities[loud].mean() / best + _ANY_FALL
        is_masked = line.lacking[loud].mean() * fall < 1.5 * _replaced(best) and (
            has_traces or seconds < (_MOST_MASKED_SECONDS if best < _CLEAR * chance else 1.0)
        )
    return limit if is_masked or (has_traces and unlike[loud].mean() > 0.5) else edge


def _runs(chosen: np.ndarray) -> list[tuple[int, int]]:
    edges = np.flatnonzero(np.diff(chosen, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def _lasting(line: Timeline, chosen: np.ndarray, seconds: float) -> np.ndarray:
    lasting = np.zeros(len(chosen), bool)
    for first, stop in _runs(chosen):
        lasting[first:stop] = stop - first >= line.frames(seconds)
    return lasting


def _spans(line: Timeline, chosen: np.ndarray, least_seconds: float) -> list[Span]:
    """The runs, joined across short or silent breaks, that hold enough of the reference's sound."""
    joined: list[tuple[int, int]] = []
    for first, stop in _runs(chosen):
        if joined and line.sounding[joined[-1][1] : first].sum() <= line.frames(_JOINED_SECONDS):
            first = joined.pop()[0]
        joined.append((first, stop))
    return [
        (line.seconds(first), line.seconds(stop))
        for first, stop in joined
        if np.sum((chosen & line.sounding | ~line.aired)[first:stop]) >= line.frames(least_seconds)
    ]
