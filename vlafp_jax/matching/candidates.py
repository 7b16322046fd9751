"""From hits to the few places that are worth aligning, by voting."""

import numpy as np

from vlafp_jax.matching.align import Alignment
from vlafp_jax.matching.settings import Settings

_COMPARED = np.r_[-24:0, 1:25]  # hits on either side, in order of reference time


def vote(
    hits: np.ndarray, start: float, end: float, spacings: tuple[float, float], settings: Settings
) -> tuple[np.ndarray, np.ndarray]:
    """The hits between these times that have support enough, best first, and their support.

    A hit does not say how far apart its reference's segments lie, which is within `spacings`.
    """
    hits = hits[np.lexsort((hits["time"], hits["segment"], hits["reference_id"]))]
    ids, segments, times, pitches = (
        np.ascontiguousarray(hits[name]) for name in ("reference_id", "segment", "time", "pitch")
    )
    weights = hits["similarity"] / settings.chance - 1
    voted = np.flatnonzero((times >= start) & (times < end))
    others = voted[:, None] + _COMPARED
    is_related = ids.take(others, mode="clip") == ids[voted, None]
    row, column = np.nonzero(is_related & (others >= 0) & (others < len(hits)))
    own, other = voted[row], others[row, column]
    apart, elapsed = segments[other] - segments[own], times[other] - times[own]
    slowest, fastest = settings.tempos
    ahead, slack = np.sign(apart) * elapsed, settings.same_line_seconds
    in_line = (
        (ahead > np.maximum(np.abs(apart) * spacings[0] / fastest - slack, 0))
        & (ahead < np.abs(apart) * spacings[1] / slowest + slack)
        & (ahead < settings.context_seconds)
        & (np.abs(pitches[other] - pitches[own]) < 0.4)
    )
    # A held note hits many segments from one window; each stretch of the query votes once.
    hop = 0.7 * settings.window_seconds
    votes = np.zeros((len(voted), 2 * int(settings.context_seconds / hop) + 3))
    lags = np.rint(elapsed[in_line] / hop).astype(np.int64)
    np.maximum.at(votes, (row[in_line], lags), weights[other[in_line]])
    support = votes[:, 1:].sum(axis=1)
    support += weights[voted] * np.where(segments[voted] == 0, settings.opening_weight, 1)
    is_probe = pitches[voted] != 0  # too sparse to gather much support, and costly to follow
    chosen = np.flatnonzero(support >= settings.least_support * np.where(is_probe, 0.7, 1))
    merit = support * np.where(is_probe, 0.7, 1) + weights[voted]
    chosen = chosen[np.argsort(-merit[chosen], kind="stable")]
    return hits[voted[chosen]], support[chosen]


def against(
    hits: np.ndarray, alignment: Alignment, settings: Settings
) -> tuple[np.ndarray, np.ndarray]:
    """How well the alignment is heard at each hit's time, and whether it explains the hit.

    It explains those of its own reference that are little better, above all on its line.
    """
    path, spacing = alignment.path[alignment.heard], alignment.spacing
    times, centres = hits["time"], alignment.reference.centres
    nearby = path.times.searchsorted(times) + np.arange(-2, 2)[:, None]
    is_during = (times > path.times[0] - 2 * spacing) & (times < path.times[-1] + 3 * spacing)
    level = path.similarities.take(nearby, mode="clip").max(axis=0) * is_during
    is_own = is_during & (hits["reference_id"] == alignment.reference_id)
    if not is_own.any():
        return level, is_own
    places = centres.take(hits["segment"], mode="clip")
    off = np.abs(places - np.interp(times, path.times, path.centres))
    is_on_line = (off < 2 * settings.same_line_seconds) & (hits["pitch"] == alignment.view.pitch)
    return level, is_own & (hits["similarity"] < level + settings.better_by * (1 + is_on_line))


def is_repeated(found: Alignment, known: Alignment, settings: Settings) -> bool:
    """Whether a new alignment, so far, adds nothing to one that is known."""
    if found.reference_id != known.reference_id:
        return False
    own, its, reach = found.path[found.heard], known.path[known.heard], settings.window_seconds
    if found.start < known.start - reach or found.end > known.end + reach:
        return False
    if found.view.pitch != known.view.pitch and own.similarities.mean() > its.similarities.mean():
        return False
    shared = (own.centres >= its.centres[0]) & (own.centres <= its.centres[-1])
    off = np.abs(np.interp(own.centres, its.centres, its.times) - own.times)[shared]
    return bool(shared.any() and off.mean() < settings.same_line_seconds / 2)
