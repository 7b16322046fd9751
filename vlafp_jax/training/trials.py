"""Validation queries whose answer is known, and the alignments that the matcher finds in them."""

import dataclasses
import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from vlafp_jax.fingerprinter import Fingerprinter
from vlafp_jax.matching.features import Alignment, Features
from vlafp_jax.matching.library import MemoryLibrary
from vlafp_jax.matching.pace import CLIP, RECORDING, Pace
from vlafp_jax.matching.scoring import Calibration
from vlafp_jax.matching.track import Track
from vlafp_jax.matching.tracker import Tracker
from vlafp_jax.records import Fingerprints
from vlafp_jax.training import effects
from vlafp_jax.training.corpus import Corpus
from vlafp_jax.training.sources import Source, Sources

_MOST_SECONDS = 3 * 3600
_MOST_RECORDING_SECONDS = 600
_RELATIVE_SECONDS = 200
_MOST_RELATIVES_SECONDS = 18 * 3600  # shared between the folders
_SPEECH_PIECE_SECONDS = 60  # utterances are joined, so that long queries can be cut from them
_DESCRIBED = 4  # false alignments of a clip, and three times as many of a stream
_LEAD_SECONDS = 0.5
_DISTORTED_SHARE = 0.8  # clean audio makes the most convincing false matches


class Trial(NamedTuple):
    seconds: float
    true: list[Features]  # alignments with the query's own recording, at the right place
    false: list[Features]  # alignments with any other, when its own is left out


class TrialBench:
    """Queries meet the other validation recordings, and the training ones from their own folder.

    A folder stands for a composer or a speaker: a user's catalogue holds such relatives, which
    make most false matches, and the cohort holds none.
    """

    def __init__(
        self, fingerprinter: Fingerprinter, sources: Sources, cohort_folders: Sequence[Path | None]
    ) -> None:
        self._fingerprinter = fingerprinter
        source = sources.validation
        # Babble is drawn from these very recordings, and finding it there would be no mistake.
        stretching = dataclasses.replace(source.augmenter, babble=())
        steady = dataclasses.replace(stretching.settings, time_stretch=False)
        self._augmenters = stretching, dataclasses.replace(stretching, settings=steady)
        self._rate = fingerprinter.sample_rate
        self._kinds = _recordings_by_kind(source)
        self._recordings = [samples for kind in self._kinds for samples in kind]
        self.references = [fingerprinter.fingerprint(samples) for samples in self._recordings]
        self.calibration = Calibration.of(fingerprinter.weights)
        count = len(self._kinds[0])
        self._folders = dict(enumerate(source.audio.folders[:count]))
        training = sources.training.audio
        folders = set() if training is source.audio else set(self._folders.values())
        seconds = min(_MOST_SECONDS, _MOST_RELATIVES_SECONDS / max(1, len(folders)))
        self._relatives = {each: self._recordings_in(each, training, seconds) for each in folders}
        self._cohort = fingerprinter.weights.cohort_vectors
        self._cohort_folders = np.array([str(each) for each in cohort_folders])

    @property
    def segments(self) -> int:
        """In a trial's catalogue, on average."""
        related = [self._relatives.get(folder, []) for folder in self._folders.values()]
        total = sum(len(each) for relatives in related for each in relatives)
        return sum(map(len, self.references)) + total // max(1, len(related))

    def clip(self, seconds: float, rng: np.random.Generator) -> Trial:
        index, middle, samples = self._query(seconds, rng)
        library, cohort = self._surroundings(index)
        own = MemoryLibrary({"own": self.references[index]})
        true = [
            _describe(track, None, library, cohort, seconds)
            for track in self._tracks(samples, own, CLIP)
            if abs(track.line.to_reference(seconds / 2) - middle) < 0.5
        ]
        return Trial(seconds, true, self._false(samples, library, cohort, seconds))

    def stream(self, seconds: float, rng: np.random.Generator) -> Trial:
        index, _, samples = self._query(seconds, rng)
        false = self._false(samples, *self._surroundings(index), math.inf)
        return Trial(len(samples) / self._rate, [], false)

    def steady_sound(self, seconds: float, rng: np.random.Generator) -> Trial:
        """Tones, hums and hiss, which resemble any held note or rumble."""
        time = np.arange(round(seconds * self._rate)) / self._rate
        partials = np.exp(rng.uniform(np.log(50), np.log(2000))) * np.arange(1, rng.integers(2, 6))
        tone = np.sin(2 * np.pi * partials[:, None] * time).sum(axis=0).astype(np.float32)
        samples = effects.mix(tone, effects.coloured_noise(len(time), rng), rng.uniform(-30, 60))
        library = _library(self.references)
        return Trial(seconds, [], self._false(samples, library, self._cohort, seconds))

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

    def _recordings_in(self, folder: Path, corpus: Corpus, seconds: float) -> list[Fingerprints]:
        found = []
        for index, each in enumerate(corpus.folders):
            if each == folder and seconds > 0:
                samples = corpus.recording(index)[: _RELATIVE_SECONDS * self._rate]
                found.append(self._fingerprinter.fingerprint(samples))
                seconds -= len(samples) / self._rate
        return found

    def _surroundings(self, index: int) -> tuple[MemoryLibrary, np.ndarray]:
        """The catalogue and the cohort for a query from this recording."""
        others, cohort = self.references[:index] + self.references[index + 1 :], self._cohort
        if folder := self._folders.get(index):
            others += self._relatives.get(folder, [])
            unrelated = self._cohort_folders != str(folder)
            if unrelated.mean() > 0.5:
                cohort = cohort[unrelated]
        return _library(others), cohort

    def _false(
        self, samples: np.ndarray, library: MemoryLibrary, cohort: np.ndarray, seconds: float
    ) -> list[Features]:
        pace, count = (RECORDING, 3 * _DESCRIBED) if seconds == math.inf else (CLIP, _DESCRIBED)
        tracks = self._tracks(samples, library, pace)
        # The weak ones never decide a threshold, and describing them would take most of the time.
        tracks.sort(key=lambda t: -self.calibration.log_odds(Alignment(t).features(seconds)))
        return [_describe(t, t.reference_id, library, cohort, seconds) for t in tracks[:count]]

    def _tracks(self, samples: np.ndarray, library: MemoryLibrary, pace: Pace) -> list[Track]:
        tracker = Tracker(self._fingerprinter, library, self.calibration, pace)
        return [track for ended in tracker.feed(samples) for track in ended] + tracker.finish()


def _library(references: Sequence[Fingerprints]) -> MemoryLibrary:
    return MemoryLibrary({str(number): each for number, each in enumerate(references)})


def _describe(
    track: Track, own_id: int | None, library: MemoryLibrary, cohort: np.ndarray, seconds: float
) -> Features:
    alignment = Alignment(track)
    return alignment.features(seconds)._replace(
        commonness=alignment.commonness(cohort, of_shared=True),
        rivalry=alignment.rivalry(library, own_id),
    )


def _recordings_by_kind(source: Source) -> list[list[np.ndarray]]:
    rate, audio = source.audio.sample_rate, source.audio
    lengths = np.minimum(np.diff(audio.bounds), _MOST_RECORDING_SECONDS * rate)
    count = int(np.searchsorted(np.cumsum(lengths), _MOST_SECONDS * rate, "right"))
    kinds = [[audio.recording(index)[: lengths[index]] for index in range(count)]]
    if source.speech:
        tape = np.asarray(source.speech.tape[: _MOST_SECONDS * rate // 3], np.float32)
        kinds.append(np.array_split(tape, max(1, len(tape) // (_SPEECH_PIECE_SECONDS * rate))))
    return kinds
