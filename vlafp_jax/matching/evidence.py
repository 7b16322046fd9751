"""What is measured of a stretch of a track, for its score."""

import math
from typing import NamedTuple

import numpy as np

from vlafp_jax.catalog.search.exact import top_columns
from vlafp_jax.matching.peaks import measure_peaks
from vlafp_jax.matching.surroundings import surroundings
from vlafp_jax.matching.track import Track
from vlafp_jax.records import Fingerprints, Library
from vlafp_jax.sketch import read_sketch

_MOST_UNEXPLAINED_SECONDS = 120.0
_SAMPLED_SEGMENTS = 8
_QUERY_TWINS, _SHARED_TWINS = 6, 2  # nearest in the cohort
_CONTEXT_SECONDS, _OFF_LINE_SECONDS = 6.0, 0.9
_RIVALS, _SEARCHED = 3, 32
_COPY_SHARE = 0.7  # of the reference's own similarity; a copy is no sign that a sound is common
_SLIGHT = 0.62  # of the significance of one segment's exact copy
_DEEPEST_DB = 90.0
_OTHER_PITCH = 0.2  # semitones
_SPOT_SECONDS, _VERSION_SHARE = (5.0, 65.0), 0.8


class Features(NamedTuple):
    """Of the sound alone. They are the inputs of the score's network, in this order."""

    log_significance: float  # of the summed similarity, in standard deviations of chance
    log_change_significance: float  # the same, for how the two sounds change
    log_seconds: float
    closeness: float  # Fisher's z of the mean similarity, which grows fast towards an exact copy
    best_closeness: float  # of the best quarter of the segments
    background: float  # similarity to the reference's segments nearby, off the line
    masking: float  # how far the similarity falls where the query is loud
    query_steadiness: float  # similarity of each sound to itself a moment later
    reference_steadiness: float
    flatness: float  # these five describe the query's texture
    detail: float
    held_detail: float
    quick_swings: float
    slow_swings: float
    # NaN without a cohort. A held note has near twins everywhere, so matching one proves little.
    query_commonness: float
    shared_commonness: float
    same_kind: float  # how far the two resemble the same members of the cohort
    # Scores of formats 1 and 2 read no further.
    worst_closeness: float = math.nan  # of the worst quarter of the segments
    trace: float = math.nan  # the similarity that needs the timing
    contrast: float = math.nan  # how far it falls a moment off the line
    unsteadiness: float = math.nan  # seconds by which the best moments stray from the line
    log_tempo_change: float = math.nan
    # Of the reference's loudness, by its sketch. All reverberant endings die away alike.
    depth: float = math.nan
    fall: float = math.nan
    eventfulness: float = math.nan
    most_to_reference: float = math.nan  # these four are the track's `Surroundings`
    least_to_reference: float = math.nan
    most_to_passage: float = math.nan
    least_to_passage: float = math.nan


class Evidence(NamedTuple):
    features: Features
    seconds: float
    unexplained_seconds: float  # of the query: they gave chance more tries
    is_whole: bool  # from the reference's first segment to its last
    is_retuned: bool
    rivals: np.ndarray | None = None  # see `with_rivals`
    peaks: np.ndarray | None = None  # see `measure_peaks`
    # Most of a spot: worth a row even if it lacks the peaks, so that its verdict can say so.
    is_version: bool = False

    @property
    def has_one_place(self) -> bool:
        """In its reference."""
        return self.is_whole or self.is_version


def weigh(track: Track, part: slice, cohort: np.ndarray, query_seconds: float) -> Evidence:
    """`query_seconds` is infinite for a stream."""
    length = track.reference.layout[1] / track.line.tempo
    seconds = float(track.times[part.stop - 1] - track.times[part.start]) + length
    reference, best = track.reference, track.best_stretch(part)
    is_spot = _SPOT_SECONDS[0] <= reference.duration <= _SPOT_SECONDS[1]
    return Evidence(
        _features(track, best, cohort, length),
        seconds,
        min(max(query_seconds - seconds - length / 2, 0.0), _MOST_UNEXPLAINED_SECONDS),
        is_whole=part.stop - part.start == len(reference),
        is_retuned=abs(track.pitch) > _OTHER_PITCH,
        is_version=is_spot and part.stop - part.start >= _VERSION_SHARE * len(reference),
    )


def with_peaks(evidence: Evidence, track: Track, part: slice) -> Evidence:
    return evidence._replace(peaks=measure_peaks(track, track.best_stretch(part)))


def with_rivals(evidence: Evidence, track: Track, part: slice, library: Library) -> Evidence:
    """Add the costly part: how near the nearest other references come, [samples, 3].

    A sound that they have too, such as one band's drums, does not name this one.
    """
    _, _, shared, lengths = _sampled(track, track.best_stretch(part))
    found = library.search(shared, _SEARCHED)
    # The reference's own similarity to the mean of two unit vectors is that mean's square.
    is_rival = found.similarities < _COPY_SHARE * lengths**2
    is_rival &= (found.reference_ids != track.reference_id) & (found.reference_ids >= 0)
    rivals = np.zeros((len(shared), _RIVALS), np.float32)
    for row, chosen in enumerate(is_rival):
        _, nearest_of_each = np.unique(found.reference_ids[row, chosen], return_index=True)
        nearest = found.similarities[row, chosen][np.sort(nearest_of_each)[:_RIVALS]]
        rivals[row, : len(nearest)] = nearest / lengths[row]
    return evidence._replace(rivals=rivals)


def _features(track: Track, part: slice, cohort: np.ndarray, length: float) -> Features:
    query, reference, times = track.heard_as[part], track.reference.vectors[part], track.times[part]
    similarities, count = np.vecdot(query, reference), len(query)
    ranked, quarter = np.sort(similarities), max(1, round(count / 4))
    overall = _significance(query, reference)
    changes = _significance(query - query.mean(axis=0), reference - reference.mean(axis=0))
    texture = track.texture.between(times[0] - length / 2, times[-1] + length / 2)
    loudness = texture.loudness(times, length)
    swings, detail = loudness - loudness.mean(), float(texture.detail.mean()) + 1e-6
    lag = max(1, round(1.4 * length / track.spacing))
    return Features(
        math.log(max(overall, 1)),
        math.log(max(changes if (count - 1) * track.weight > 1.5 else 0.7 * overall, 1)),
        math.log(times[-1] - times[0] + length),
        _closeness(similarities.mean()),
        _closeness(ranked[-quarter:].mean()),
        _background(track, part),
        -float(swings @ similarities) / count / max(float(swings.std()), 2),
        _steadiness(query, lag),
        _steadiness(reference, lag),
        float(texture.flatness.mean()),
        math.sqrt(detail),
        float(texture.held.mean()) / detail,
        float(np.std(10 * np.log10(texture.power))),
        float(swings.std()),
        *_commonness(track, part, cohort),
        _closeness(ranked[:quarter].mean()),
        float(track.traces[part].mean()),
        float(track.contrasts[part].mean()),
        *_timing(track, part),
        *_dynamics(track.reference, part),
        *surroundings(track),
    )


def is_slight(track: Track) -> bool:
    """Whether the first feature alone, which costs little, rules out an airing in a stream."""
    best = track.best_stretch(track.heard)
    query, reference = track.heard_as[best], track.reference.vectors[best]
    return _significance(query, reference) < _SLIGHT * math.sqrt(query.shape[1])


def _timing(track: Track, part: slice) -> tuple[float, float]:
    line = track.fitted(part)
    errors = np.abs(track.peak_times[part] - line.to_query(track.reference.centres[part]))
    return float(errors.mean()), abs(math.log(line.tempo))


def _dynamics(reference: Fingerprints, part: slice) -> tuple[float, float, float]:
    """Decibels under the recording's highest, lost over the stretch, and around that trend."""
    if (peaks := read_sketch(reference.sketch)) is None:
        return math.nan, math.nan, math.nan
    span = np.array([reference.starts[part.start], reference.ends[part.stop - 1]])
    first, stop = np.rint(span / reference.duration * len(peaks.levels)).astype(int)
    levels = np.maximum(peaks.levels[first:stop].max(axis=1), -_DEEPEST_DB)
    if len(levels) < 2:
        return math.nan, math.nan, math.nan
    places = np.linspace(-0.5, 0.5, len(levels))
    rise = float(places @ levels / (places @ places))
    return -float(levels.mean()), -rise, math.log1p(float((levels - rise * places).std()))


def _significance(query: np.ndarray, reference: np.ndarray) -> float:
    """Against a random rotation, under which segments that resemble one another count once."""
    variance = float(np.sum((query @ query.T) * (reference @ reference.T))) / query.shape[1]
    return float(np.vecdot(query, reference).sum()) / math.sqrt(max(variance, 1e-9))


def _steadiness(vectors: np.ndarray, lag: int) -> float:
    return (
        float(np.vecdot(vectors[lag:], vectors[:-lag]).mean()) if len(vectors) > lag else math.nan
    )


def _closeness(similarity: float) -> float:
    return math.atanh(min(max(float(similarity), 0.0), 0.99))


def _background(track: Track, part: slice) -> float:
    count, centres = round(_CONTEXT_SECONDS / track.spacing), track.reference.centres
    context = slice(max(0, part.start - count), part.stop + count)
    off_line = np.abs(centres[part, None] - centres[context]) > _OFF_LINE_SECONDS
    similarities = track.heard_as[part] @ track.reference.vectors[context].T
    return float(similarities[off_line].mean()) if off_line.any() else math.nan


def _commonness(track: Track, part: slice, cohort: np.ndarray) -> tuple[float, float, float]:
    if len(cohort) < _QUERY_TWINS:
        return math.nan, math.nan, math.nan
    query, reference, _, lengths = _sampled(track, part)
    of_query, of_reference = np.split(np.concatenate([query, reference]) @ cohort.T, 2)
    return (
        float(top_columns(of_query, _QUERY_TWINS)[1].mean()),
        float((top_columns(of_query + of_reference, _SHARED_TWINS)[1] / (2 * lengths)).mean()),
        float(np.vecdot(of_query, of_reference).mean()) / len(cohort) * query.shape[1],
    )


def _sampled(track: Track, part: slice) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """A few of the pairs, and what the two have in common: their mean, and its length."""
    count = min(part.stop - part.start, _SAMPLED_SEGMENTS)
    rows = np.linspace(part.start, part.stop - 1, count).round().astype(int)
    query, reference = track.heard_as[rows], track.reference.vectors[rows]
    shared = (query + reference) / 2
    return query, reference, shared, np.maximum(np.linalg.norm(shared, axis=1, keepdims=True), 1e-6)
