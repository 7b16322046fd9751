"""A play laid out along its reference, frame by frame, with what the query held at each."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from vlafp_jax.matching.passage import Passage
from vlafp_jax.matching.peaks import channel_gain
from vlafp_jax.matching.query import Query
from vlafp_jax.matching.select import Play, is_edit
from vlafp_jax.matching.settings import Settings
from vlafp_jax.records import Span
from vlafp_jax.sketch import BANDS_IN_RANGE, RANGES, Peaks, is_full, read_sketch

_MOST_SAMPLED_ROWS = 128  # of a long reference's sketch


@dataclass(frozen=True)
class Timeline:
    """One entry for each of the reference's frames, over a play and a little beyond."""

    step: float
    first: int  # frame
    aired: np.ndarray  # false for what was cut out, or lies beyond the query
    sounding: np.ndarray  # in the reference
    similarities: np.ndarray
    traces: np.ndarray
    drop: np.ndarray  # decibels by which the query is quieter than the rest suggests
    deficits: np.ndarray | None  # [frames, RANGES]: decibels that each peak of a full sketch lacks
    weights: np.ndarray | None  # of those peaks
    prominence: float | None

    def frames(self, seconds: float) -> int:
        return round(seconds / self.step)

    def index(self, reference_time: float) -> int:
        return min(max(self.frames(reference_time) - self.first, 0), len(self.aired))

    def seconds(self, index: int) -> float:
        return (self.first + index) * self.step

    def smoothed(self, values: np.ndarray, seconds: float) -> np.ndarray:
        """Over the sounding frames nearby."""
        weights, kernel = self.sounding & self.aired, np.ones(self.frames(seconds) | 1)
        middle = slice(len(kernel) // 2, len(kernel) // 2 + len(values))
        totals = np.convolve(values * weights, kernel)[middle]
        return totals / np.maximum(np.convolve(weights, kernel)[middle], len(kernel) / 2)


def quantile(values: np.ndarray, share: float) -> float:
    """The nearest rank. `np.quantile` would import masked arrays, which slows every start."""
    return float(np.sort(values)[round(share * (len(values) - 1))])


def lay_out(play: Play, query: Query, settings: Settings) -> Timeline:
    reference, step = play[0].alignment.reference, query.frame_seconds
    sketch, has_every_frame = read_sketch(reference.sketch), is_full(reference.sketch)
    count = len(sketch.bands) if sketch and has_every_frame else round(reference.duration / step)
    low = min(each.reference_start for each in play) - settings.edge_seconds
    high = max(each.reference_end for each in play) + settings.edge_seconds
    first = max(0, min(int(low / step), count - 1))
    frames = np.arange(first, max(first + 1, min(count, int(high / step))))
    places = (frames + 0.5) * step
    times, (similarities, traces) = np.full(len(places), np.nan), np.zeros((2, len(places)))
    splices = (time for pair in pairwise(play) for time in _splice(*pair, settings))
    bounds = [-np.inf, *splices, np.inf]
    for passage, low, high in zip(play, bounds[::2], bounds[1::2], strict=True):
        path, own = passage.alignment.path, (places >= low) & (places < high)
        own &= np.isnan(times) | (places > passage.reference_start) & (
            places < passage.reference_end
        )
        times[own] = passage.to_query(places[own])
        similarities[own] = np.interp(places[own], path.centres, path.similarities)
        traces[own] = np.interp(places[own], path.centres, path.traces)
    aired = (times > -step / 2) & (times < query.seconds + step / 2)
    held = np.flatnonzero(aired & (times >= query.earliest - step))
    if sketch and len(sketch.levels):
        rows = np.minimum((frames + sketch.stride // 2) // sketch.stride, len(sketch.levels) - 1)
        loudest = sketch.levels.max(axis=1)
        loudness = loudest[rows] - quantile(loudest, 0.8)
    else:
        after = np.minimum(reference.ends.searchsorted(places), len(reference) - 1)
        is_inside = (reference.starts[after] <= places) & (places <= reference.ends[after])
        loudness = np.where(is_inside, 0, -np.inf)
    drop, deficits, weights, prominence = np.zeros(len(places)), None, None, None
    if len(held):
        power = query.decibels(times[held])
        clearest = similarities[held] >= quantile(similarities[held], 0.65)
        drop[held] = quantile(power[clearest], 0.7) + np.minimum(loudness[held], 0) - power
    if sketch and len(held):
        on_rows = frames[held] % sketch.stride == 0
        read, clearest = held[on_rows], clearest[on_rows]
        if not has_every_frame:
            every = len(read) // _MOST_SAMPLED_ROWS + 1
            read, clearest = read[::every], clearest[::every]
        if clearest.any():
            own_peaks = Peaks(sketch.bands[rows[read]], sketch.levels[rows[read]])
            pitch = max(play, key=lambda each: each.seconds).alignment.view.pitch
            lacking, surplus = _compare(own_peaks, times[read], clearest, pitch, query)
            is_heard = (times[read] > play[0].start) & (times[read] < play[-1].end)
            prominence = _prominence(*surplus[:, is_heard | clearest])
            if has_every_frame and len(held) > 0.8 * aired.sum():
                deficits = np.zeros((len(places), RANGES))
                deficits[read] = lacking
                levels = sketch.levels[rows]
                weights = 10 ** ((levels - levels.max(axis=1, keepdims=True)) / 40)  # noise fills
                weights /= weights.sum(axis=1, keepdims=True)
    sounding = loudness > -settings.quiet_db
    return Timeline(
        step, first, aired, sounding, similarities, traces, drop, deficits, weights, prominence
    )


def _compare(
    peaks: Peaks, times: np.ndarray, clearest: np.ndarray, pitch: float, query: Query
) -> tuple[np.ndarray, np.ndarray]:
    """The decibels that each peak lacks; and its level on air, beside its range's highest."""
    shifts = np.array([[0], [-1], [1]]) * query.frame_seconds / 3  # by which a line may be off
    spectra = query.spectra((times + shifts).ravel(), pitch).reshape(3, len(times), -1)
    bands = np.clip(peaks.bands[..., None] + [-1, 0, 1], 0, spectra.shape[2] - 1)
    found = spectra[:, np.arange(len(times))[:, None, None], bands].max(axis=3)
    gains = found.max(axis=0) - peaks.levels
    channel = channel_gain(gains[clearest], peaks.levels[clearest])
    highest = spectra.reshape(3, len(times), RANGES, BANDS_IN_RANGE).max(axis=3).min(axis=0)
    unmasked = channel_gain(gains[clearest], peaks.levels[clearest], 0.1)  # loud talk raises most
    return channel - gains, np.array([peaks.levels + unmasked, highest])


def _prominence(own: np.ndarray, highest: np.ndarray) -> float:
    """Other sound is whatever rises well above the reference's peaks."""
    other = 10 ** (highest / 10) * (highest > own + 2)
    return round(float(-10 * np.log10(other.sum() / np.sum(10 ** (own / 10)) + 1e-3)), 1)


def _splice(earlier: Passage, later: Passage, settings: Settings) -> Span:
    """Where in the reference the one gives way, and where the other takes over."""
    moment = (earlier.end + later.start) / 2
    stops, resumes = earlier.closing.to_reference(moment), later.opening.to_reference(moment)
    is_jump = abs(later.reference_start - earlier.reference_end) > 2 * settings.end_seconds
    if is_edit(earlier, later, settings) and (stops < resumes or is_jump):
        return stops, resumes
    middle = (earlier.reference_end + later.reference_start) / 2
    return middle, middle
