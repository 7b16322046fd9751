"""Fingerprints tolerate little change of pitch, and only so much of tempo. So some query windows,
the probes, are also looked up with such a change undone."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from vlafp_jax.matching.effort import Effort
from vlafp_jax.matching.seeds import Seed
from vlafp_jax.matching.track import PITCH_STEP, Track
from vlafp_jax.matching.windows import QueryWindows, View, pitch_factor

_CLEAR_FACTOR = 2.75  # times chance: the mean similarity of a track that needs no other view
_EDGE_SECONDS = 1.4  # beyond a track's last segment, where too little is left for another airing
_LONG_QUERY_SECONDS, _LONG_QUERY_STRIDE = 20.0, 11  # past this, a clip has time to be found


def probes(windows: QueryWindows, fresh: range, effort: Effort) -> dict[View, Sequence[int]]:
    """Each view gets one of the fresh windows in every few."""
    reach, seconds = effort.reach, windows.plain.frames * windows.frame_seconds
    # A change of key keeps the tempo and a change of speed moves it as far: halfway serves both.
    views = [windows.view(pitch, seconds / pitch_factor(pitch / 2)) for pitch in reach.pitches]
    views += [windows.view(0.0, seconds / tempo) for tempo in reach.stretches]
    is_long = fresh.stop * windows.step > _LONG_QUERY_SECONDS
    stride = max(effort.probe_stride, is_long * _LONG_QUERY_STRIDE)
    return {view: fresh[(turn - fresh.start) % stride :: stride] for turn, view in enumerate(views)}


def unexplained(
    wanted: Mapping[View, Sequence[int]], tracks: Iterable[Track], step: float
) -> dict[View, list[int]]:
    """The probes that none of these tracks clearly covers."""
    spans = [
        (track.start - _EDGE_SECONDS, track.end + _EDGE_SECONDS)
        for track in tracks
        if track.similarities[track.heard].mean() > _CLEAR_FACTOR * track.chance
    ]
    left = {
        view: [j for j in windows if not any(start <= j * step <= end for start, end in spans)]
        for view, windows in wanted.items()
    }
    return {view: windows for view, windows in left.items() if windows}


def tuned(seed: Seed, target: np.ndarray, windows: QueryWindows) -> Seed:
    """The seed at its best pitch and moment nearby, since the probes are sparse in both."""
    near, middle = windows.around(seed.time, 2 * windows.step), round(seed.pitch / PITCH_STEP)
    views = [View((middle + change) * PITCH_STEP, windows.plain.frames) for change in (0, -1, 1)]
    if not near:
        return seed
    windows.encode(dict.fromkeys(views, near))
    similarities = np.array([windows.vectors(view, near) @ target for view in views])
    view, window = divmod(int(similarities.argmax()), len(near))
    return seed._replace(pitch=views[view].pitch, time=near[window] * windows.step)
