"""Which tracks explain the same sound, and which of them explains it best."""

import numpy as np

from vlafp_jax.matching.track import Track

_EDGE_SECONDS = 0.3
_SHARED_SECONDS = 1.0  # airings back to back may seem to overlap by less
_COMPLETE_BONUS = 0.25
_WHOLE_BONUS = 0.03  # a looped reference also matches one loop early, but for one segment


def merit(track: Track) -> float:
    """A cut-down that aired whole beats the same passage as part of the longer spot."""
    share = (track.last - track.first + 1) / len(track.times)
    return track.evidence * (1 + _COMPLETE_BONUS * share + _WHOLE_BONUS * (share == 1))


def contested(track: Track, other: Track) -> np.ndarray:
    """Which of the track's heard segments fall within the other's airing."""
    times = track.times[track.heard]
    return (times > other.times[other.first] - _EDGE_SECONDS) & (
        times < other.times[other.last] + _EDGE_SECONDS
    )


def are_rivals(track: Track, other: Track, *, across_references: bool) -> bool:
    """Different sounds heard at once, such as a spot over a song, are not rivals: both aired."""
    same_reference = track.reference_id == other.reference_id
    if not (same_reference or across_references):
        return False
    inside = contested(track, other)
    times = track.times[track.heard][inside]
    if not len(times):
        return False
    if inside.mean() < 0.5 and times[-1] - times[0] < _SHARED_SECONDS:
        return False
    if same_reference or track.pitch != other.pitch:
        return True
    after = other.first + np.searchsorted(other.times[other.heard], times)
    neighbours = np.clip([after - 1, after], other.first, other.last)
    likeness = np.einsum(
        "sd,nsd->ns",
        track.reference.vectors[track.heard][inside],
        other.reference.vectors[neighbours],
    )
    return bool(likeness.max(axis=0).mean() > track.chance)


def yield_to(track: Track, winner: Track) -> bool:
    """Keep the better side of the track outside the winner's airing; false if none is left."""
    inside = np.flatnonzero(contested(track, winner)) + track.first
    sides = [(track.first, int(inside[0])), (int(inside[-1]) + 1, track.last + 1)]
    first, end = max(sides, key=lambda side: np.sum(track.similarities[slice(*side)]))
    if first == end:
        return False
    track.first, track.last = first, end - 1
    return True
