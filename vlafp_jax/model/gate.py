"""The "gated" input, which is not in the paper: it turns down what drowns the sound of interest.

Each mel cell is measured twice: against its own frame's envelope, which a louder voice cannot
swamp, and against the segment's quiet envelope, which keeps the rhythm. A small network, shared
by all zones of the spectrum, weighs the two for each frame and zone.

It runs on NumPy or JAX arrays. Axes: r rows, t frames, b bands, z zones, c channels.
"""

from functools import cache
from typing import Any

import numpy as np

from vlafp_jax.model.mel_input import against_peak, segment_mean, to_frames
from vlafp_jax.model.ops import Array, library_of
from vlafp_jax.settings import FrontEnd

CUES = 9  # that the network sees, for each frame and zone
GATES = 3  # that it gives: a weight for each measure, and an offset
BANDS_PER_ZONE = 8
_BANDS_PER_KNOT = 4  # of an envelope
_GAIN = 4  # brings the features to about unit size
_PAUSE_SHARE = 0.1  # of the mean envelope, added so that a pause does not set the quiet one alone


class Kernels:
    """The steps that `model.fast` has quicker ways to take."""

    def coarsen(self, values: Array, spacing: int) -> Array:
        return _times(values, triangles(values.shape[-1], spacing)[0])

    def spread(self, values: Array, spacing: int, bands: int) -> Array:
        return _times(values, triangles(bands, spacing)[1])

    def rectify(self, values: Array, bias: Array) -> Array:
        return library_of(values).maximum(values + bias, 0)


PLAIN = Kernels()


def gated_features(
    params: dict[str, Any],
    mel: Array,
    members: Array | None,
    front_end: FrontEnd,
    kernels: Kernels = PLAIN,
) -> Array:
    """Mel power [r, t, b] -> [r, t, b], the same at any gain."""
    xp, bands = library_of(mel), mel.shape[-1]
    magnitude = xp.sqrt(against_peak(mel, members) + 10 ** (-front_end.range_db / 10))
    knots = kernels.coarsen(magnitude, _BANDS_PER_KNOT)
    local = _share(magnitude, kernels.spread(2 * knots, _BANDS_PER_KNOT, bands)) - 1 / 3
    raised = knots + _PAUSE_SHARE * _over_segment(knots, members)
    quiet = 3 / (segment_mean(1 / raised, members) + 1e-9)  # three harmonic means
    lasting = (
        _share(magnitude, to_frames(kernels.spread(quiet, _BANDS_PER_KNOT, bands), members)) - 1 / 4
    )
    gates = _GAIN * _network(params, _cues(knots, local, members, kernels), members, kernels)
    by_frame, by_segment, offset = (kernels.spread(gate, BANDS_PER_ZONE, bands) for gate in gates)
    by_frame *= local  # in place: NumPy then stays in the cache
    by_segment *= lasting
    offset += by_frame
    offset += by_segment
    return offset


def _cues(knots: Array, local: Array, members: Array | None, kernels: Kernels) -> Array:
    """[c, r, t, z]: how loud, how peaked and how steady the sound is."""
    xp = library_of(knots)
    level = xp.log(kernels.coarsen(knots, BANDS_PER_ZONE // _BANDS_PER_KNOT))
    usual = _over_segment(level, members)
    rise = level - usual
    steady = 50 * kernels.coarsen(local * _neighbour(local, members, -1), BANDS_PER_ZONE)
    cues = (
        rise,
        _neighbour(rise, members, -1),
        _neighbour(rise, members, 1),
        xp.sqrt(_over_segment(rise * rise, members)),
        usual - usual.mean(axis=-1, keepdims=True),
        50 * kernels.coarsen(local * local, BANDS_PER_ZONE),
        steady,
        _neighbour(steady, members, 1),
        _over_segment(steady, members),
    )
    return xp.stack([xp.broadcast_to(cue, level.shape) for cue in cues])


def _network(params: dict[str, Any], cues: Array, members: Array | None, kernels: Kernels) -> Array:
    """Two layers; the second also sees the first's means over the frame and over the segment."""
    hidden = kernels.rectify(_mix(params["first"], cues), params["zone_bias"][:, None, None])
    zones = hidden.shape[-1]
    frame = _times(hidden, np.full((zones, 1), 1 / zones, np.float32))[..., 0].transpose(1, 2, 0)
    context = _times(frame, params["frame"]) + _times(
        _over_segment(frame, members), params["segment"]
    )
    context = (context + params["bias"]).transpose(2, 0, 1)[..., None]
    hidden = kernels.rectify(_mix(params["second"], hidden), context)
    return _mix(params["last"], hidden) + params["gate_bias"][:, None, None]


def _share(part: Array, rest: Array) -> Array:
    return part / (part + rest)


def _mix(matrix: Array, channels: Array) -> Array:
    return (matrix.T @ channels.reshape(len(channels), -1)).reshape(-1, *channels.shape[1:])


def _times(x: Array, matrix: Array) -> Array:
    return (x.reshape(-1, x.shape[-1]) @ matrix).reshape(*x.shape[:-1], -1)


def _over_segment(values: Array, members: Array | None) -> Array:
    return to_frames(segment_mean(values, members), members)


def _neighbour(values: Array, members: Array | None, step: int) -> Array:
    """The next frame's values (step 1) or the last one's (-1); zero beyond the segment."""
    xp = library_of(values)
    edge = xp.zeros_like(values[:, :1])
    parts = (values[:, 1:], edge) if step > 0 else (edge, values[:, :-1])
    moved = xp.concatenate(parts, axis=1)
    if members is None:
        return moved
    return moved * (members & xp.roll(members, -step, axis=-1)).any(axis=1)[..., None]


@cache
def triangles(bands: int, spacing: int) -> tuple[np.ndarray, np.ndarray]:
    """Matrices that average `bands` around evenly spaced knots, and interpolate back."""
    knots = np.arange(bands // spacing) * spacing + (spacing - 1) / 2
    weights = np.maximum(0, 1 - np.abs(np.arange(bands)[:, None] - knots) / spacing)
    down, up = weights / weights.sum(axis=0), weights.T / weights.sum(axis=1)
    return down.astype(np.float32), np.ascontiguousarray(up, np.float32)
