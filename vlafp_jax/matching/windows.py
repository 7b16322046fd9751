"""The recent past of a query, as densely overlapping windows.

Segment boundaries move under noise and with the starting point, so a query is not segmented as
references are. Six or so windows a second put one close to every reference segment.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from vlafp_jax.audio.frames import audible, to_mel
from vlafp_jax.fingerprinter import Fingerprinter
from vlafp_jax.model.ops import unit_length

STEP_SECONDS = 0.15
# Leaving out every second window would, at some tempos, miss every segment of a reference.
_THINNING = 3

EmbedLater = Callable[[np.ndarray, np.ndarray], Callable[[], np.ndarray]]  # of mel frames and spans


class View(NamedTuple):
    """One way of reading the query."""

    pitch: float  # semitones that are undone
    frames: int  # in a window


def thinned(windows: range) -> list[int]:
    """Those that a stream encodes before it has reason to listen closely."""
    return [j for j in windows if j % _THINNING]


def pitch_factor(semitones: float) -> float:
    return 2 ** (semitones / 12)


class QueryWindows:
    """Window `j` is centred `j * step` seconds into the query. Each is encoded on first use.

    Windows `first` to `end` may be asked for. Beyond its ends the query is silent, which lets its
    very edges be matched.
    """

    def __init__(self, fingerprinter: Fingerprinter, window_seconds: float) -> None:
        self._embedder = fingerprinter.embedder
        self.front_end = front_end = fingerprinter.weights.front_end
        self.frame_seconds = front_end.hop / front_end.sample_rate
        self._stride = max(1, front_end.to_frames(STEP_SECONDS))
        self.step = self._stride * self.frame_seconds
        self.plain = self.view(0.0, window_seconds)
        self.first = self.end = 0
        self._power = np.zeros((0, front_end.window // 2 + 1), np.float32)
        self._held = range(0)  # the frames at the start of `_power`
        self._vectors: dict[View, dict[int, np.ndarray]] = {}

    @property
    def frames(self) -> int:
        """How many have arrived."""
        return self._held.stop

    @property
    def earliest(self) -> float:
        """The time of the first window that may be asked for."""
        return self.first * self.step

    def view(self, pitch: float, seconds: float) -> View:
        """With an even number of frames, so that its windows are centred on the steps."""
        return View(pitch, 2 * max(1, round(seconds / 2 / self.frame_seconds)))

    def complete(self, *, final: bool) -> int:
        """One past the newest window whose sound has all arrived."""
        lacking = 0 if final else self.plain.frames // 2
        return max(0, (self._held.stop - lacking) // self._stride + 1)

    def around(self, time: float, seconds: float) -> range:
        """The windows that lie within `seconds` of a time."""
        middle, reach = round(time / self.step), round(seconds / self.step)
        return range(max(self.first, middle - reach), min(self.end, middle + reach + 1))

    def append(self, power: np.ndarray) -> None:
        held = self._held
        if len(held) + len(power) > len(self._power):
            oldest = max(held.start, self.first * self._stride - self.plain.frames)
            kept = self._power[oldest - held.start : len(held)]
            room = len(kept) // 3 + len(power)
            self._power = np.concatenate([kept, np.empty((room, kept.shape[1]), np.float32)])
            held = range(oldest, held.stop)
            self._vectors = {
                view: {j: vector for j, vector in known.items() if j >= self.first}
                for view, known in self._vectors.items()
            }
        self._power[len(held) : len(held) + len(power)] = power
        self._held = range(held.start, held.stop + len(power))

    def power(self, frames: np.ndarray) -> np.ndarray:
        """The spectra of these frames; zero for any that is not held."""
        rows = frames - self._held.start
        inside = (rows >= 0) & (rows < len(self._held))
        if inside.all():
            return self._power[rows]
        power = np.zeros((len(rows), self._power.shape[1]), np.float32)
        power[inside] = self._power[rows[inside]]
        return power

    def vectors(self, view: View, windows: Sequence[int]) -> np.ndarray:
        """[windows, dimension]; zero for a silent window."""
        self.encode({view: windows})
        known = self._vectors[view]
        return np.array([known[j] for j in windows], np.float32).reshape(
            -1, self._embedder.dimension
        )

    def roughly(self, view: View, windows: range) -> np.ndarray:
        """Like `vectors`, but one that `thinned` leaves out is the blend of its neighbours."""
        first, stop = windows.start, windows.stop
        padded = range(first - (first % _THINNING == 0), stop + (stop % _THINNING == 1))
        vectors = self.vectors(view, [min(j + (j % _THINNING == 0), self._newest) for j in padded])
        left_out = slice(-padded.start % _THINNING, None, _THINNING)
        before = vectors[left_out.start - 1 : -1 : _THINNING]
        vectors[left_out] = unit_length(vectors[left_out] + before)
        return vectors[first - padded.start : stop - padded.start]

    @property
    def _newest(self) -> int:
        """That `thinned` keeps."""
        return self.end - 1 - (self.end % _THINNING == 1)

    def encode(self, wanted: Mapping[View, Sequence[int]]) -> None:
        """Encode several views' windows together, so that they share batches."""
        self.encode_later(wanted, self._embed_when_asked)()

    def encode_later(
        self, wanted: Mapping[View, Sequence[int]], embed_later: EmbedLater
    ) -> Callable[[], None]:
        """Hand the work over. What is returned waits for it, and keeps the vectors."""
        keys, requests = [], []
        for view, windows in wanted.items():
            known = self._vectors.setdefault(view, {})
            if missing := [j for j in windows if j not in known]:
                keys += [(view, j) for j in missing]
                starts = np.array(missing) * self._stride - view.frames // 2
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
        vectors = self._embed([(pitch, spans) for pitch in pitches], self._embed_when_asked)()
        return vectors.reshape(len(pitches), len(times), -1)

    def _embed_when_asked(self, mel: np.ndarray, spans: np.ndarray) -> Callable[[], np.ndarray]:
        return partial(self._embedder.embed, mel, spans)

    def _embed(
        self, requests: Sequence[tuple[float, np.ndarray]], embed_later: EmbedLater
    ) -> Callable[[], np.ndarray]:
        mels, moved, frames_so_far = [], [], 0
        for pitch, spans in requests:
            frames = np.arange(spans.min(), spans.max())
            if (spans[:, 1] - spans[:, 0]).sum() < len(frames):  # sparse: skip what lies between
                frames = frames[((frames >= spans[:, :1]) & (frames < spans[:, 1:])).any(axis=0)]
            mels.append(to_mel(self.power(frames), self.front_end, pitch_factor(pitch)))
            moved.append(np.searchsorted(frames, spans) + frames_so_far)
            frames_so_far += len(frames)
        mel, spans = np.concatenate(mels), np.concatenate(moved)
        sounding = audible(mel, spans)
        fetch = embed_later(mel, spans[sounding])

        def with_silent_ones() -> np.ndarray:
            vectors = np.zeros((len(spans), self._embedder.dimension), np.float32)
            vectors[sounding] = fetch()
            return vectors

        return with_silent_ones
