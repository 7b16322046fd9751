"""What is measured of a passage, for its score."""

import math
from typing import NamedTuple

import numpy as np

from vlafp_jax.catalog.search.exact import top_columns
from vlafp_jax.fingerprinter import SHORT_REFERENCE_SECONDS
from vlafp_jax.matching.align import Alignment, overlap_weight
from vlafp_jax.matching.peaks import compare
from vlafp_jax.matching.query import Query
from vlafp_jax.matching.refine import Stretch
from vlafp_jax.sketch import COMPACT_SECONDS, read_sketch

_MOST_ROWS = 48  # of the sketch


class Features(NamedTuple):
    """The inputs of the score's MLP, in this order. NaN for what cannot be measured."""

    log_significance: float  # of the summed similarity, in standard deviations of chance
    log_change_significance: float  # the same, for how the two sounds change
    log_seconds: float
    closeness: float  # Fisher's z of the mean similarity, which grows fast towards an exact copy
    best_closeness: float  # of the best quarter of the segments
    worst_closeness: float
    trace: float  # the similarity that needs the timing
    sharpness: float  # how far it falls a moment off the line
    unsteadiness: float  # seconds by which the best moments stray from the line
    log_tempo_change: float
    is_retuned: float  # that is rare on air, and each pitch is another try
    share: float  # of a spot or a logo that is heard; 0 for a longer reference
    log_tries: float  # other places at which the query could have matched by chance
    query_steadiness: float  # similarity of each sound to itself a moment later
    reference_steadiness: float
    # A held note has near twins everywhere, so matching one proves little.
    query_commonness: float  # similarity to the nearest of the weights' cohort
    shared_commonness: float
    # Half a copy's similarity is all that noise leaves, but in clean music it is another piece.
    flatness: float
    detail: float
    swings: float
    # An airing gives way to unrelated sound; a piece that merely resembles it plays on.
    most_beyond: float  # likeness to the passage of what lies beyond one end, and the other
    least_beyond: float
    depth: float  # decibels of the reference under its highest: endings all die away alike
    fall: float


class Evidence(NamedTuple):
    features: Features
    peaks: np.ndarray | None  # see `compare`; None without a sketch

    def without_sketch(self) -> "Evidence":
        return Evidence(self.features._replace(depth=math.nan, fall=math.nan), None)


def significance(query: np.ndarray, reference: np.ndarray) -> float:
    """Against a random rotation, under which segments that resemble one another count once."""
    variance = float(np.vdot(query @ query.T, reference @ reference.T)) / query.shape[1]
    return float(np.vdot(query, reference)) / math.sqrt(max(variance, 1e-9))


def measure(
    alignment: Alignment, stretch: Stretch, query: Query, cohort: np.ndarray, query_seconds: float
) -> Evidence:
    """`query_seconds` is infinite for a stream."""
    (path, line, heard), reference = stretch, alignment.reference
    targets, length = reference.vectors[path.segments], reference.layout[1] / line.tempo
    similarities = np.vecdot(heard, targets)
    ranked, quarter = np.sort(similarities), max(1, round(len(path) / 4))
    overall = significance(heard, targets)
    changes = significance(heard - heard.mean(axis=0), targets - targets.mean(axis=0))
    has_changes = (len(path) - 1) * overlap_weight(reference) > 1.5
    seconds = alignment.end - alignment.start + length
    unexplained = min(max(query_seconds - seconds - length / 2, 0.0), 120.0)
    is_spot = reference.duration <= SHORT_REFERENCE_SECONDS
    lag = max(1, round(1.4 * length / alignment.spacing))
    spectra, levels, peaks = _peaks(alignment, stretch, query, similarities)
    features = Features(
        math.log(max(overall, 1)),
        math.log(max(changes if has_changes else 0.7 * overall, 1)),
        math.log(path.times[-1] - path.times[0] + length),
        _closeness(ranked),
        _closeness(ranked[-quarter:]),
        _closeness(ranked[:quarter]),
        float(path.traces.mean()),
        math.sqrt(path.sharpness.mean()),
        float(np.abs(path.peak_times - line.to_query(path.centres)).mean()),
        abs(math.log(line.tempo)),
        float(abs(alignment.view.pitch) > 0.2),
        (alignment.heard.stop - alignment.heard.start) / len(reference) * is_spot,
        math.log1p(unexplained / seconds),
        _steadiness(heard, lag),
        _steadiness(targets, lag),
        *_commonness(heard, targets, cohort),
        *_texture(spectra),
        *_beyond(alignment, query, heard),
        *_dynamics(levels),
    )
    return Evidence(features, peaks)


def _closeness(similarities: np.ndarray) -> float:
    return math.atanh(min(max(float(similarities.mean()), 0.0), 0.99))


def _steadiness(vectors: np.ndarray, lag: int) -> float:
    is_long = len(vectors) > lag
    return float(np.vecdot(vectors[lag:], vectors[:-lag]).mean()) if is_long else math.nan


def _commonness(heard: np.ndarray, targets: np.ndarray, cohort: np.ndarray) -> tuple[float, float]:
    if len(cohort) < 6:
        return math.nan, math.nan
    every = -(-len(heard) // 6)
    shared = heard[::every] + targets[::every]
    shared /= np.maximum(np.linalg.norm(shared, axis=1, keepdims=True), 1e-6)
    own, both = np.split(np.concatenate([heard[::every], shared]) @ cohort.T, 2)
    return float(top_columns(own, 6)[1].mean()), float(top_columns(both, 2)[1].mean())


def _texture(spectra: np.ndarray) -> tuple[float, float, float]:
    levels = np.maximum(spectra - spectra.max(), -60)
    power = 10 * np.log10(np.exp(levels * np.float32(np.log(10) / 10)).sum(axis=1))
    sums = np.cumsum(levels, axis=1)
    detail = levels[:, 6:-5] - (sums[:, 11:] - sums[:, :-11]) / 11
    return float(levels.mean() - power.mean()), float(detail.std()), float(power.std())


def _beyond(alignment: Alignment, query: Query, heard: np.ndarray) -> tuple[float, float]:
    found, path = [], alignment.path
    for side, time in (-1, alignment.start), (1, alignment.end):
        start, end = sorted([time + side * alignment.reference.layout[1], time + side * 2.5])
        looked = path.times[-1 if side > 0 else 0]
        if side * (looked - time) > 2 and query.earliest <= start and end <= query.latest:
            grid = query.grid(query.plain, alignment.settings.stride, start, end)
            found.append(float((grid.vectors @ heard.T).max(axis=1).mean()))
    return max(found, default=math.nan), min(found, default=math.nan)


def _dynamics(levels: np.ndarray) -> tuple[float, float]:
    if len(levels) < 2:
        return math.nan, math.nan
    loudest, places = np.maximum(levels.max(axis=1), -90), np.linspace(-0.5, 0.5, len(levels))
    return -float(loudest.mean()), -float(places @ loudest / (places @ places))


def _peaks(
    alignment: Alignment, stretch: Stretch, query: Query, similarities: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
    """The query's spectra along the stretch, the sketch's levels there, and how they compare."""
    (path, line, _), reference, frame = stretch, alignment.reference, query.frame_seconds
    sketch = read_sketch(reference.sketch)
    step, outer = frame * (sketch.stride if sketch else 1), 0.375 * reference.layout[1]
    count = len(sketch.bands) if sketch else round(reference.duration / step)
    first, last = (path.centres[[0, -1]] + [-outer, outer] - frame / 2) / step
    rows = np.arange(min(max(0, math.ceil(first)), count - 1), min(int(last) + 1, count))
    if len(rows) > _MOST_ROWS:
        rows = rows[np.linspace(0, len(rows) - 1, _MOST_ROWS).round().astype(int)]
    around = rows + max(1, round(COMPACT_SECONDS / step)) * np.array([[0], [-1], [1]])
    needed = np.array(sorted({*around.ravel().tolist()}))
    spectra = query.spectra(line.to_query(needed * step + frame / 2), alignment.view.pitch)
    spectra = np.maximum(spectra, spectra.max() - 70)[needed.searchsorted(around)]
    if sketch is None:
        return spectra[0], np.empty(0), None
    places, around = rows * step + frame / 2, np.clip(around, 0, count - 1)
    swings = np.interp(places, path.centres, similarities - similarities.mean())
    levels = sketch.levels[around].astype(np.float32)
    return spectra[0], levels[0], compare(sketch.bands[around], levels, spectra, swings, places)
