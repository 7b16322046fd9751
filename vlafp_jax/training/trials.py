"""Validation queries whose answer is known, and the alignments that the matcher finds in them."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from vlafp_jax.fingerprinter import Fingerprinter
from vlafp_jax.matching.library import MemoryLibrary
from vlafp_jax.matching.scoring import Calibration, Features, describe
from vlafp_jax.matching.track import Track
from vlafp_jax.matching.tracker import CLIP, RECORDING, Pace, Tracker
from vlafp_jax.records import Fingerprints
from vlafp_jax.training import effects
from vlafp_jax.training.sources import Source

_MOST_SECONDS = 3 * 3600
_MOST_RECORDING_SECONDS = 600
_SPEECH_PIECE_SECONDS = 60  # utterances are joined, so that long queries can be cut from them
_LEAD_SECONDS = 0.5
_DISTORTED_SHARE = 0.8  # clean audio makes the most convincing false matches


class Trial(NamedTuple):
    seconds: float
    true: list[Features]  # alignments with the query's own recording, at the right place
    false: list[Features]  # alignments with any other, when its own is left out


class TrialBench:
    """A catalogue of the validation recordings; the one that a query is from stays out of it."""

    def __init__(self, fingerprinter: Fingerprinter, source: Source) -> None:
        self._fingerprinter = fingerprinter
        # Babble is drawn from these very recordings, and finding it there would be no mistake.
        stretching = dataclasses.replace(source.augmenter, babble=())
        steady = dataclasses.replace(stretching.settings, time_stretch=False)
        self._augmenters = stretching, dataclasses.replace(stretching, settings=steady)
        self._rate = fingerprinter.sample_rate
        self._kinds = _recordings_by_kind(source)
        self._recordings = [samples for kind in self._kinds for samples in kind]
        self.references = [fingerprinter.fingerprint(samples) for samples in self._recordings]
        self.calibration = Calibration.of(fingerprinter.weights)
        self._cohort = fingerprinter.weights.cohort_vectors

    def clip(self, seconds: float, rng: np.random.Generator) -> Trial:
        index, middle, samples = self._query(seconds, rng)
        true = [
            describe(track, self._cohort, seconds)
            for track in self._tracks(samples, [self.references[index]], CLIP)
            if abs(track.line.to_reference(seconds / 2) - middle) < 0.5
        ]
        false = [
            describe(t, self._cohort, seconds)
            for t in self._tracks(samples, self._all_but(index), CLIP)
        ]
        return Trial(seconds, true, false)

    def stream(self, seconds: float, rng: np.random.Generator) -> Trial:
        index, _, samples = self._query(seconds, rng)
        tracks = self._tracks(samples, self._all_but(index), RECORDING)
        return Trial(
            len(samples) / self._rate, [], [describe(t, self._cohort, math.inf) for t in tracks]
        )

    def steady_sound(self, seconds: float, rng: np.random.Generator) -> Trial:
        """Tones, hums and hiss, which resemble any held note or rumble."""
        time = np.arange(round(seconds * self._rate)) / self._rate
        partials = np.exp(rng.uniform(np.log(50), np.log(2000))) * np.arange(1, rng.integers(2, 6))
        tone = np.sin(2 * np.pi * partials[:, None] * time).sum(axis=0).astype(np.float32)
        samples = effects.mix(tone, effects.coloured_noise(len(time), rng), rng.uniform(-30, 60))
        tracks = self._tracks(samples, self.references, CLIP)
        return Trial(seconds, [], [describe(track, self._cohort, seconds) for track in tracks])

    def _query(self, seconds: float, rng: np.random.Generator) -> tuple[int, float, np.ndarray]:
        """A recording's number, the time in it of the query's middle, and the query."""
        kind = rng.integers(len(self._kinds))
        index = sum(map(len, self._kinds[:kind])) + int(rng.integers(len(self._kinds[kind])))
        recording = self._recordings[index]
        lead = min(round(_LEAD_SECONDS * self._rate), len(recording) // 4)
        length = round(1.3 * seconds * self._rate) + 2 * lead
        start = int(rng.integers(max(1, len(recording) - length)))
        samples, tempo = recording[start : start + length], 1.0
        if rng.random() < _DISTORTED_SHARE:
            samples, tempo = self._augmenters[rng.integers(2)].distort(samples, rng)
        query = samples[lead : lead + round(seconds * self._rate)]
        return index, (start + (lead + len(query) / 2) * tempo) / self._rate, query

    def _all_but(self, index: int) -> list[Fingerprints]:
        return self.references[:index] + self.references[index + 1 :]

    def _tracks(
        self, samples: np.ndarray, references: list[Fingerprints], pace: Pace
    ) -> list[Track]:
        library = MemoryLibrary({str(i): each for i, each in enumerate(references)})
        tracker = Tracker(self._fingerprinter, library, self.calibration, pace)
        return [track for ended in tracker.feed(samples) for track in ended] + tracker.finish()


def _recordings_by_kind(source: Source) -> list[list[np.ndarray]]:
    rate, audio = source.audio.sample_rate, source.audio
    lengths = np.minimum(np.diff(audio.bounds), _MOST_RECORDING_SECONDS * rate)
    count = int(np.searchsorted(np.cumsum(lengths), _MOST_SECONDS * rate, "right"))
    kinds = [[audio.recording(index)[: lengths[index]] for index in range(count)]]
    if source.speech:
        tape = np.asarray(source.speech.tape[: _MOST_SECONDS * rate // 3], np.float32)
        kinds.append(np.array_split(tape, max(1, len(tape) // (_SPEECH_PIECE_SECONDS * rate))))
    return kinds
