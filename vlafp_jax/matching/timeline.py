"""A play laid out along its reference, frame by frame, with what the query held at each."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from vlafp_jax.matching.deficit import deficits
from vlafp_jax.matching.passage import Passage
from vlafp_jax.matching.plays import Play, is_edit
from vlafp_jax.matching.track import EDGE_SECONDS
from vlafp_jax.matching.windows import QueryWindows
from vlafp_jax.quantiles import quantile
from vlafp_jax.records import Fingerprints, Span
from vlafp_jax.sketch import is_full, read_sketch

_SMOOTHED_SECONDS = 1.5
_QUIET_DB = 35.0  # under a reference's usual peaks: a pause, which cannot go missing


@dataclass(frozen=True)
class Timeline:
    """One entry for each of the reference's frames, over a play and a little beyond."""

    step: float
    first: int  # frame
    times: np.ndarray  # in the query
    aired: np.ndarray  # false for what was cut out, or lies beyond the query
    similarities: np.ndarray
    traces: np.ndarray
    power: np.ndarray  # of the query, in decibels; NaN where it is no longer held
    sounding: np.ndarray  # in the reference
    lacking: np.ndarray | None  # share of the sketch's peaks

    def frames(self, seconds: float) -> int:
        return round(seconds / self.step)

    def index(self, reference_time: float) -> int:
        return min(max(self.frames(reference_time) - self.first, 0), len(self.times))

    def seconds(self, index: int) -> float:
        return (self.first + index) * self.step

    def smoothed(self, values: np.ndarray) -> np.ndarray:
        """Over the sounding frames nearby."""
        weights, kernel = self.sounding & self.aired, np.ones(self.frames(_SMOOTHED_SECONDS) | 1)
        middle = slice(len(kernel) // 2, len(kernel) // 2 + len(values))
        totals = np.convolve(values * weights, kernel)[middle]
        return totals / np.maximum(np.convolve(weights, kernel)[middle], len(kernel) / 2)


def lay_out(play: Play, windows: QueryWindows, query_seconds: float) -> Timeline:
    reference, step, passages = play.reference, windows.frame_seconds, play.passages
    peaks = read_sketch(reference.sketch) if is_full(reference.sketch) else None
    count = len(peaks.bands) if peaks else round(reference.duration / step)
    first = max(0, min(int((passages[0].reference_start - EDGE_SECONDS) / step), count - 1))
    stop = max(first + 1, min(count, int((passages[-1].reference_end + EDGE_SECONDS) / step)))
    places = (np.arange(first, stop) + 0.5) * step
    times, similarities, traces = np.full((3, len(places)), np.nan)
    bounds = [-np.inf, *(time for pair in pairwise(passages) for time in _splice(*pair)), np.inf]
    for passage, low, high in zip(passages, bounds[::2], bounds[1::2], strict=True):
        track, own = passage.track, (places >= low) & (places < high)
        times[own] = passage.to_query(places[own])
        for target, values in (similarities, track.similarities), (traces, track.traces):
            target[own] = np.interp(
                places[own], reference.centres[track.looked], values[track.looked]
            )
    aired = (times > -step / 2) & (times < query_seconds + step / 2)
    frames = np.floor(np.nan_to_num(times) / step).astype(np.int64)
    is_held = aired & (times >= windows.earliest - step) & (frames < windows.frames)
    power = np.full(len(places), np.nan)
    power[is_held] = 10 * np.log10(windows.power(frames[is_held]).sum(axis=1) + 1e-20)
    similarities, traces = np.nan_to_num(similarities), np.nan_to_num(traces)
    lacking = None
    if peaks and is_held.sum() > 0.8 * aired.sum():
        rows, pitch = np.flatnonzero(is_held), play.longest.track.pitch
        lacking = np.zeros(len(places))
        lacking[rows] = deficits(
            peaks, first + rows, windows, frames[rows], pitch, similarities[rows]
        )
    sounding = _sounding(reference, np.arange(first, stop), step)
    return Timeline(step, first, times, aired, similarities, traces, power, sounding, lacking)


def _sounding(reference: Fingerprints, frames: np.ndarray, step: float) -> np.ndarray:
    if (peaks := read_sketch(reference.sketch)) and len(peaks.levels):
        loudest = peaks.levels.max(axis=1)
        rows = np.minimum((frames + peaks.stride // 2) // peaks.stride, len(loudest) - 1)
        return loudest[rows] > quantile(loudest, 0.8) - _QUIET_DB
    places = (frames + 0.5) * step
    after = np.minimum(np.searchsorted(reference.ends, places), len(reference) - 1)
    return (reference.starts[after] <= places) & (places <= reference.ends[after])


def _splice(earlier: Passage, later: Passage) -> Span:
    """Where in the reference the one gives way, and where the other takes over."""
    moment = (earlier.end + later.start) / 2
    stops, resumes = earlier.closing.to_reference(moment), later.opening.to_reference(moment)
    if is_edit(earlier, later) and stops < resumes:
        return stops, resumes
    middle = (earlier.reference_end + later.reference_start) / 2
    return middle, middle
