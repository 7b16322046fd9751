"""The recent past of a query, and the only caller of the encoder.

Segment boundaries move under noise and with the starting point, so a query is not segmented as
references are. It is read through overlapping windows, each encoded on first use.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from vlafp_jax.audio.frames import audible, to_mel
from vlafp_jax.fingerprinter import Fingerprinter
from vlafp_jax.matching.settings import STEP_SECONDS, Settings
from vlafp_jax.sketch import spectrum

EmbedLater = Callable[[np.ndarray, np.ndarray], Callable[[], np.ndarray]]  # of mel frames and spans


class View(NamedTuple):
    """One way of reading the query."""

    pitch: float  # semitones that are undone
    frames: int  # in a window


class Grid(NamedTuple):
    """Evenly spaced windows."""

    vectors: np.ndarray
    start: float
    hop: float

    def at(self, times: np.ndarray) -> np.ndarray:
        """Between two windows, their blend."""
        last = len(self.vectors) - 1
        places = np.minimum(np.maximum((times - self.start) / self.hop, 0), last)
        before = places.astype(np.int64)
        blend = self.vectors[np.minimum(before + 1, last)]
        blend -= (earlier := self.vectors[before])
        blend *= (places - before).astype(np.float32)[:, None]
        blend += earlier
        return blend / np.sqrt(np.vecdot(blend, blend) + 1e-9)[:, None]

    def coverage(self, times: np.ndarray, settings: Settings) -> np.ndarray:
        """The share of its similarity that a segment at each time keeps with that blend."""
        if self.hop < 2 * STEP_SECONDS:
            return np.ones(len(times))
        share = (times - self.start) / self.hop % 1
        shares = np.array([share, 1 - share])
        kept = np.exp(-np.square(shares * (self.hop / settings.shift_seconds)) / 2)
        return (kept * shares[::-1]).sum(axis=0) / np.hypot(*shares)


def pitch_factor(semitones: float) -> float:
    return 2 ** (semitones / 12)


class Query:
    """Window `j` is centred `j * step` seconds in. Beyond its ends the query is silent.

    The stages see it from `earliest` to `latest`, however much has arrived, so that their results
    do not depend on the size of the blocks.
    """

    def __init__(self, fingerprinter: Fingerprinter, window_seconds: float) -> None:
        self._embedder, self._rate = fingerprinter.embedder, fingerprinter.sample_rate
        self.front_end = front_end = fingerprinter.weights.front_end
        self.frame_seconds = front_end.hop / self._rate
        self._step_frames = max(1, front_end.to_frames(STEP_SECONDS))
        self.step = self._step_frames * self.frame_seconds
        self.plain = self.view(0.0, window_seconds)
        self.margin = 0.8 * window_seconds  # past `latest`, for the longest windows to be complete
        self.earliest = self.latest = 0.0
        self.arrived = self._first = 0  # samples in all, and before the buffer
        self._buffer = np.zeros(0, np.float32)
        # NumPy's transform stays in single precision with "forward", whose scaling this undoes.
        self._taper = (front_end.window * np.hanning(front_end.window + 1)[:-1]).astype(np.float32)
        self._vectors: dict[View, dict[int, np.ndarray]] = {}

    @property
    def seconds(self) -> float:
        return min(self.arrived / self._rate, self.latest + self.margin)

    def view(self, pitch: float, seconds: float) -> View:
        """With an even number of frames, so that its windows are centred on the steps."""
        return View(pitch, 2 * max(1, round(seconds / 2 / self.frame_seconds)))

    def append(self, samples: np.ndarray) -> None:
        held = self.arrived - self._first
        if held + len(samples) > len(self._buffer):
            oldest = max(self._first, int((self.earliest - 3 * self.margin) * self._rate))
            kept = self._buffer[oldest - self._first : held]
            room = np.empty(len(kept) // 3 + len(samples), np.float32)
            self._buffer, self._first, held = np.concatenate([kept, room]), oldest, len(kept)
            since = oldest / self._rate / self.step
            self._vectors = {
                view: {j: vector for j, vector in known.items() if j >= since}
                for view, known in self._vectors.items()
            }
        self._buffer[held : held + len(samples)] = samples
        self.arrived += len(samples)

    def decibels(self, times: np.ndarray) -> np.ndarray:
        """The power of a frame around each time."""
        frames = self._frames(times)
        return 10 * np.log10(np.vecdot(frames, frames) + 1e-20)

    def spectra(self, times: np.ndarray, pitch: float) -> np.ndarray:
        """Decibels in a sketch's bands, [times, bands]."""
        return spectrum(self._power(times), self.front_end, pitch_factor(pitch))

    def grid(self, view: View, stride: int, start: float, end: float) -> Grid:
        """Every so many windows, over as much of that time as is held; at least one."""
        hop = stride * self.step
        first, last = math.ceil(self.earliest / hop - 1e-6), math.floor(self.latest / hop + 1e-6)
        low = min(max(first, math.floor(start / hop)), last)
        high = max(low, min(last, math.ceil(end / hop)))
        windows = range(low * stride, high * stride + 1, stride)
        return Grid(self.vectors(view, windows), low * hop, hop)

    def vectors(self, view: View, windows: Sequence[int]) -> np.ndarray:
        """[windows, dimension]; zero for a silent window."""
        self.encode_later({view: windows})()
        known = self._vectors[view]
        return np.array([known[j] for j in windows], np.float32).reshape(
            -1, self._embedder.dimension
        )

    def encode_later(
        self, wanted: Mapping[View, Sequence[int]], embed_later: EmbedLater | None = None
    ) -> Callable[[], None]:
        """Several views' windows in one batch. What is returned waits for it, and keeps them."""
        keys, requests = [], []
        for view, windows in wanted.items():
            known = self._vectors.setdefault(view, {})
            if missing := [j for j in windows if j not in known]:
                keys += [(view, j) for j in missing]
                starts = np.array(missing) * self._step_frames - view.frames // 2
                requests.append((view.pitch, starts[:, None] + [0, view.frames]))
        if not keys:
            return lambda: None
        fetch = self._embed(requests, embed_later)

        def keep() -> None:
            for (view, j), vector in zip(keys, fetch(), strict=True):
                self._vectors[view][j] = vector

        return keep

    def exactly(
        self, pitches: Sequence[float], times: np.ndarray, seconds: np.ndarray
    ) -> np.ndarray:
        """[pitches, times, dimension]: windows with these centres and lengths, to the frame."""
        lengths = np.maximum(2, np.rint(seconds / self.frame_seconds))
        starts = np.rint(times / self.frame_seconds - lengths / 2)
        spans = np.stack([starts, starts + lengths], axis=1).astype(np.int64)
        vectors = self._embed([(pitch, spans) for pitch in pitches])()
        return vectors.reshape(len(pitches), len(times), -1)

    def _embed(
        self, requests: Sequence[tuple[float, np.ndarray]], embed_later: EmbedLater | None = None
    ) -> Callable[[], np.ndarray]:
        covered = [_covered(spans) for _, spans in requests]
        frames = np.array(sorted({*np.concatenate(covered).tolist()}))
        power = self._power((frames + 0.5) * self.frame_seconds)
        mels, moved, before = [], [], 0
        for (pitch, spans), own in zip(requests, covered, strict=True):
            mels.append(
                to_mel(power[frames.searchsorted(own)], self.front_end, pitch_factor(pitch))
            )
            moved.append(own.searchsorted(spans) + before)
            before += len(own)
        mel, spans = np.concatenate(mels), np.concatenate(moved)
        sounding = audible(mel, spans)
        later = embed_later or partial(partial, self._embedder.embed)
        fetch = later(mel, spans[sounding])

        def with_silent_ones() -> np.ndarray:
            vectors = np.zeros((len(spans), self._embedder.dimension), np.float32)
            vectors[sounding] = fetch()
            return vectors

        return with_silent_ones

    def _power(self, times: np.ndarray) -> np.ndarray:
        frames = self._frames(times)
        frames *= self._taper
        spectra = np.fft.rfft(frames, norm="forward")
        return np.square(spectra.real) + np.square(spectra.imag)

    def _frames(self, times: np.ndarray) -> np.ndarray:
        length, held = self.front_end.window, self._buffer[: self.arrived - self._first]
        starts = np.rint(times * self._rate - length / 2).astype(np.int64) - self._first
        low, high = int(starts.min()), int(starts.max()) + length
        samples = held[max(0, low) : max(0, high)]
        if len(samples) < high - low:
            padded, lead = np.zeros(high - low, np.float32), max(0, -low)
            padded[lead : lead + len(samples)] = samples
            samples = padded
        return sliding_window_view(samples, length)[starts - low]


def _covered(spans: np.ndarray) -> np.ndarray:
    """The frames that lie in any span."""
    first, size = spans.min(), spans.max() - spans.min() + 1
    opened, closed = (np.bincount(edges - first, minlength=size) for edges in spans.T)
    return first + np.flatnonzero(np.cumsum(opened - closed))
