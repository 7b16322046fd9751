"""Playing a recording faster or slower moves its pitch too, and fingerprints tolerate little of
that; so some query windows, the probes, are also looked up with such a change undone."""

from collections.abc import Iterable, Mapping

import numpy as np

from vlafp_jax.matching.seeds import Seed
from vlafp_jax.matching.track import Track
from vlafp_jax.matching.windows import QueryWindows

PITCHES = (1.02, 1.04, 1.06, 0.98, 0.96)
_REFINEMENTS = (0, -0.01, 0.01)
_CLEAR_FACTOR = 2.75  # times chance: the mean similarity of a track that needs no other pitch
_EDGE_SECONDS = 1.4  # beyond a track's last segment, where too little is left for another airing


def probes(windows: range, stride: int) -> dict[float, range]:
    """Each pitch gets one window in `stride`."""
    return {
        pitch: windows[(turn - windows.start) % stride :: stride]
        for turn, pitch in enumerate(PITCHES)
    }


def unexplained(
    wanted: Mapping[float, range], tracks: Iterable[Track], step: float
) -> dict[float, list[int]]:
    """The probes that none of these tracks clearly covers."""
    spans = [
        (track.times[track.first] - _EDGE_SECONDS, track.times[track.last] + _EDGE_SECONDS)
        for track in tracks
        if track.similarities[track.heard].mean() > _CLEAR_FACTOR * track.chance
    ]
    left = {
        pitch: [j for j in windows if not any(start <= j * step <= end for start, end in spans)]
        for pitch, windows in wanted.items()
    }
    return {pitch: windows for pitch, windows in left.items() if windows}


def tuned(seed: Seed, target: np.ndarray, windows: QueryWindows) -> Seed:
    """The seed at its best pitch and moment nearby, since the probes are sparse in both."""
    near = windows.around(seed.time, 2 * windows.step)
    pitches = [round(seed.pitch + change, 3) for change in _REFINEMENTS]
    windows.encode(dict.fromkeys(pitches, near))
    similarities = np.array([windows.vectors(pitch, near) @ target for pitch in pitches])
    pitch, window = divmod(int(similarities.argmax()), len(near))
    return seed._replace(pitch=pitches[pitch], time=near[window] * windows.step)
