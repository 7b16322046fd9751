"""Queries whose answer is known, and the tracks that the matcher finds in them.

Each folder stands for a composer or a speaker. Each of its recordings is in turn absent from a
catalogue of the others, because such relatives make nearly all of a real one's false matches.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy.fft
import scipy.signal

from vlafp_jax.fingerprinter import SHORT_REFERENCE_SECONDS, Fingerprinter
from vlafp_jax.matching.effort import CLIP, NARROW, RECORDING, WIDE, Effort, Reach
from vlafp_jax.matching.evidence import Evidence, weigh, with_rivals
from vlafp_jax.matching.library import MemoryLibrary
from vlafp_jax.matching.scoring import Calibration
from vlafp_jax.matching.track import Track
from vlafp_jax.matching.tracker import Tracker
from vlafp_jax.matching.windows import pitch_factor
from vlafp_jax.records import Fingerprints, Library
from vlafp_jax.training import effects
from vlafp_jax.training.augment import Augmenter
from vlafp_jax.training.config import Augmentation
from vlafp_jax.training.corpus import Corpus
from vlafp_jax.training.stretch import change_speed, time_stretch

_MOST_FOLDER_SECONDS = 2 * 3600
_MOST_RECORDING_SECONDS = 240
_LEAST_RECORDING_SECONDS = 7  # shorter ones, such as words, are joined
_JOINED_SECONDS = (60, 120)  # in turn, so that some are stored as short references
_SPOTS, _SPOT_SECONDS = 8, (5, 30)
_LOGOS, _LOGO_SECONDS = 24, (0.5, 2)
_LEAD_SECONDS, _AROUND_SECONDS = 0.5, 2.0
_DESCRIBED, _SECONDS_FOR_ANOTHER = 3, 15  # false tracks of a query
# Clean audio makes the most convincing false matches.
_CHANNEL_SHARES = {
    "clean": 0.1,
    "coded": 0.05,
    "under a voice": 0.2,
    "with other sound": 0.05,
    "room": 0.45,
    "crowd": 0.15,
}
_UNDER_VOICE_DB, _IN_CROWD_DB = (-17, -4), (0, 8)
_CHANNEL = Augmentation(
    tempo=(0.8, 1.25),
    snr_db=(0, 10),
    skip=0.1,
    simulated_room=0.2,
    synthetic_noise=0.2,
    babble=0.2,
    compression=0.1,
    equalisation=0.1,
    codec=0.05,
)
_SHARED_CORRELATION = 0.2
_SHARED_PART_DB = (-6, 3)  # against the rest of a remixed reference
_CLEAN_REMIXES, _AUDIBLE = 0.7, 0.003
_SAME_SOUND = math.atanh(0.62)  # closeness from which a remix is as good as its reference
_SPED_SHARE = 0.3  # of known queries


class Trial(NamedTuple):
    seconds: float
    is_stream: bool
    is_absent: bool
    true: list[Evidence]  # of tracks along the query's own recording, at the right place
    false: list[Evidence]  # of any track in audio that is not indexed
    is_remix: bool = False  # made to share a part with a reference, so it tells nothing of rates


@dataclass(frozen=True)
class Family:
    """One folder's recordings."""

    folder: Path | None
    recordings: list[np.ndarray]
    is_speech: bool


def families(corpora: Sequence[Corpus], *, is_speech: bool) -> Iterator[Family]:
    """The folders with enough sound to be divided."""
    members = defaultdict(list)
    for corpus in corpora:
        for index in range(len(corpus)):
            members[corpus.folders[index] if corpus.folders else None].append((corpus, index))
    for folder, own in members.items():
        rate, total = own[0][0].sample_rate, 0
        recordings, short = list[np.ndarray](), list[np.ndarray]()
        for corpus, index in own:
            samples = corpus.tape[corpus.bounds[index] : corpus.bounds[index + 1]]
            samples = samples[: _MOST_RECORDING_SECONDS * rate]
            is_short = is_speech or len(samples) < _LEAST_RECORDING_SECONDS * rate
            (short if is_short else recordings).append(samples)
            if (total := total + len(samples)) > _MOST_FOLDER_SECONDS * rate:
                break
        if short and (len(tape := np.concatenate(short)) > 2 * _LEAST_RECORDING_SECONDS * rate):
            for pair in np.array_split(tape, max(1, len(tape) // (sum(_JOINED_SECONDS) * rate))):
                recordings += np.split(
                    pair, [len(pair) * _JOINED_SECONDS[0] // sum(_JOINED_SECONDS)]
                )
        if len(recordings) > 1:
            yield Family(folder, recordings, is_speech)


class TrialBench:
    """One family's catalogue: its recordings, and spots and logos cut from them."""

    def __init__(
        self,
        fingerprinter: Fingerprinter,
        family: Family,
        augmenter: Augmenter,
        voices: Corpus | None,
        rng: np.random.Generator,
    ) -> None:
        self.family, self._fingerprinter, self.rng = family, fingerprinter, rng
        self._rate = fingerprinter.sample_rate
        self._voices = None if family.is_speech else voices
        # Finding the family's own voice in the babble would be no mistake.
        babble = (
            (voices,)
            if voices
            and family.folder not in {*voices.folders, *(each.parent for each in voices.folders)}
            else ()
        )
        self._augmenters = [
            Augmenter(settings, self._rate, augmenter.noise, augmenter.responses, babble)
            for settings in (_CHANNEL, replace(_CHANNEL, time_stretch=False))
        ]
        lengths = [*rng.uniform(*_SPOT_SECONDS, _SPOTS), *rng.uniform(*_LOGO_SECONDS, _LOGOS)]
        count = len(family.recordings)
        self._sounds = list(family.recordings)
        cuts = [self._cut(range(count), each) for each in lengths]
        self._sounds += [samples for _, _, samples in cuts]
        self._origins = [*range(count), *(index for index, _, _ in cuts)]
        self.references = [
            fingerprinter.reference(each.astype(np.float32)) for each in self._sounds
        ]
        self._library: Library = _library(self.references)
        self._ids = {index: index for index in range(len(self.references))}  # of those indexed
        self._absent = range(count)
        self.calibration = Calibration.of(fingerprinter.weights)
        self.cohort = fingerprinter.weights.cohort_vectors
        self.strangers: Sequence[np.ndarray] = ()  # other families' recordings, to mix in

    def move_to(self, library: Library, add: Callable[[Fingerprints], int]) -> None:
        """Use a larger catalogue, and `add` every second recording to it.

        It may hold the voices and the strangers too, so they are no longer mixed in.
        """
        self._voices, self.strangers = None, ()
        self._augmenters = [replace(each, babble=()) for each in self._augmenters]
        self._library, self._absent = library, self._absent[1::2]
        self._ids = {i: add(self.references[i]) for i in self._ids if self._origins[i] % 2 == 0}

    def known_clip(self, seconds: float, *, is_stream: bool = False) -> Trial:
        """Part of a recording, or of a spot. In a stream, it lies between other sound."""
        count = len(self.family.recordings)
        most = count + _SPOTS * (self.rng.random() < 0.5)
        pool = [index for index in self._ids if index < most]
        speed, reach = 1.0, NARROW
        if self.rng.random() < _SPED_SHARE:
            reach = NARROW if is_stream or self.rng.random() < 0.3 else WIDE
            speed = pitch_factor(self.rng.uniform(min(reach.pitches), max(reach.pitches)))
        index, start, clean = self._cut(pool, max(1, speed) * (1.3 * seconds + 2 * _LEAD_SECONDS))
        if speed != 1:
            clean = change_speed(clean, speed)
        if reach is WIDE:  # a change of key alone, since the channel may change the tempo
            clean, speed = time_stretch(clean, 1 / speed, self._rate), 1.0
        query, tempo, lead = self._through_channel(clean, seconds)
        middle = (start + (lead + len(query) / 2) * tempo * speed) / self._rate
        reference = self.references[index]
        found = self._along(reference, index, middle, query, is_stream=is_stream, reach=reach)
        return Trial(len(query) / self._rate, is_stream, False, found, [])

    def logo(self) -> Trial:
        """One of them, between other sound."""
        index = len(self._sounds) - 1 - int(self.rng.integers(_LOGOS))
        logo = self._sounds[index].astype(np.float32)
        noise = effects.coloured_noise(len(logo), self.rng)
        query = effects.mix(logo, noise, self.rng.uniform(5, 30))
        seconds = len(logo) / self._rate
        found = self._along(self.references[index], index, seconds / 2, query, is_stream=True)
        return Trial(seconds, True, False, found, [])

    def remixes(self, seconds: float, *, is_stream: bool) -> list[Trial]:
        """A mix of two sounds is indexed. It airs, and so does a mix that has only one of them.

        Composers reuse their loops, and spots their music, too seldom for other trials to teach it.
        """
        rng, length = self.rng, 1.3 * seconds + 2 * _LEAD_SECONDS
        index, _, shared = self._cut(self._absent, length)
        own, other = (np.resize(self._cut(self._absent, length)[2], len(shared)) for _ in range(2))
        if self.strangers and (self.family.is_speech or rng.random() < 0.3):
            _, own = self._excerpt(self.strangers[rng.integers(len(self.strangers))], length)
        if min(map(effects.rms, (shared, own))) < _AUDIBLE:
            return []
        mixed = effects.mix(shared, np.resize(own, len(shared)), rng.uniform(*_SHARED_PART_DB))
        silence = round(SHORT_REFERENCE_SECONDS * self._rate) * (rng.random() < 0.6)
        reference = self._fingerprinter.reference(np.pad(mixed, (0, silence)))  # as long, or short
        trials = []
        for clean in mixed, effects.mix(shared, other, rng.uniform(-5, 15)):
            is_absent = clean is not mixed
            is_clean = is_absent and rng.random() < _CLEAN_REMIXES
            query, tempo, lead = self._through_channel(clean, seconds, is_clean=is_clean)
            middle = (lead + len(query) / 2) * tempo / self._rate
            found = self._along(reference, index, middle, query, is_stream=is_stream)
            other_sound = [each for each in found if each.features.closeness < _SAME_SOUND]
            true, false = ([], other_sound) if is_absent else (found, [])
            trials.append(Trial(seconds, is_stream, is_absent, true, false, is_remix=True))
        return trials

    def absent(self, seconds: float, *, is_stream: bool) -> Trial:
        index, _, clean = self._cut(self._absent, 1.3 * seconds + 2 * _LEAD_SECONDS)
        return self._absent_trial(index, clean, *self._through_channel(clean, seconds), is_stream)

    def aired_whole(self, index: int) -> Trial:
        """An absent recording as a station plays it: undistorted, from end to end."""
        clean = self._sounds[index].astype(np.float32)
        return self._absent_trial(index, clean, clean, 1.0, 0, True)

    def steady_sound(self, seconds: float) -> Trial:
        """Tones, hums and hiss, which resemble any held note or rumble."""
        rng, time = self.rng, np.arange(round(seconds * self._rate)) / self._rate
        partials = np.exp(rng.uniform(np.log(50), np.log(2000))) * np.arange(1, rng.integers(2, 6))
        tone = np.sin(2 * np.pi * partials[:, None] * time).sum(axis=0).astype(np.float32)
        query = effects.mix(tone, effects.coloured_noise(len(time), rng), rng.uniform(-30, 60))
        tracks = self._promising(self._tracks(query, self._library, CLIP), seconds)
        return Trial(seconds, False, True, [], self._weigh(tracks, self._library, seconds))

    def _absent_trial(
        self,
        index: int,
        clean: np.ndarray,
        query: np.ndarray,
        tempo: float,
        lead: int,
        is_stream: bool,
    ) -> Trial:
        library, seconds = self._without(index), len(query) / self._rate
        tracks = self._tracks(query, library, RECORDING if is_stream else CLIP)
        tracks = self._promising(tracks, seconds)
        shared = {
            track.reference_id
            for track in tracks
            if self._correlation(track, clean, tempo, lead) > _SHARED_CORRELATION
        }
        tracks = [track for track in tracks if track.reference_id not in shared]
        false = self._weigh(tracks, library, math.inf if is_stream else seconds)
        return Trial(seconds, is_stream, True, [], false)

    def _without(self, index: int) -> Library:
        """The catalogue with that recording and its cuts emptied, so that the ids hold."""
        if index not in self._ids:
            return self._library
        return _library(
            [
                _emptied(each) if origin == index else each
                for each, origin in zip(self.references, self._origins, strict=True)
            ]
        )

    def _along(
        self,
        reference: Fingerprints,
        index: int,
        middle: float,
        query: np.ndarray,
        *,
        is_stream: bool,
        reach: Reach = NARROW,
    ) -> list[Evidence]:
        """Of the best track, if any, that puts the query's middle at that time in the reference."""
        effort = RECORDING if is_stream else replace(CLIP, reach=reach, seeds=6)
        if is_stream:
            others = [i for i in self._absent if i != self._origins[index]]
            around = self._cut(others, self.rng.uniform(1, 2) * _AROUND_SECONDS)[2]
            around = around * (effects.rms(query) / max(effects.rms(around), 1e-6))
            query = np.concatenate([around, query, around[::-1]], dtype=np.float32)
        seconds = len(query) / self._rate
        tracks = self._tracks(query, _library([reference]), effort)
        true = [each for each in tracks if abs(each.line.to_reference(seconds / 2) - middle) < 0.5]
        true = sorted(true, key=lambda track: -track.evidence)[:1]
        for track in true:
            track.reference_id = self._ids[index]
            track.polish()
        return self._weigh(true, self._library, math.inf if is_stream else seconds)

    def _weigh(self, tracks: list[Track], library: Library, seconds: float) -> list[Evidence]:
        return [
            with_rivals(
                weigh(track, track.heard, self.cohort, seconds), track, track.heard, library
            )
            for track in tracks
        ]

    def _cut(self, pool: Sequence[int], seconds: float) -> tuple[int, int, np.ndarray]:
        index = pool[self.rng.integers(len(pool))]
        return index, *self._excerpt(self._sounds[index], seconds)

    def _excerpt(self, samples: np.ndarray, seconds: float) -> tuple[int, np.ndarray]:
        length = round(seconds * self._rate)
        start = int(self.rng.integers(max(1, len(samples) - length)))
        return start, np.asarray(samples[start : start + length], np.float32)

    def _through_channel(
        self, samples: np.ndarray, seconds: float, *, is_clean: bool = False
    ) -> tuple[np.ndarray, float, int]:
        """The query, its tempo, and how many samples were dropped from its start."""
        rng, tempo = self.rng, 1.0
        kind = (
            "clean" if is_clean else rng.choice([*_CHANNEL_SHARES], p=[*_CHANNEL_SHARES.values()])
        )
        if kind == "under a voice" and self._voices and seconds >= 3:
            voice, _ = self._voices.excerpt(len(samples), rng)
            samples = effects.mix(samples, voice, rng.uniform(*_UNDER_VOICE_DB))
        elif kind == "with other sound" and self.strangers:
            stranger = self.strangers[rng.integers(len(self.strangers))]
            _, other = self._excerpt(stranger, len(samples) / self._rate)
            samples = effects.mix(samples, np.resize(other, len(samples)), rng.uniform(-3, 6))
        elif kind == "crowd" and self._voices:
            tempo = rng.uniform(*_CHANNEL.tempo)
            samples = time_stretch(samples, tempo, self._rate)
            crowd = sum(
                self._voices.excerpt(len(samples), rng)[0] for _ in range(rng.integers(2, 6))
            )
            crowd = effects.mix(
                crowd, effects.coloured_noise(len(samples), rng), rng.uniform(-5, 10)
            )
            samples = effects.mix(samples, crowd, rng.uniform(*_IN_CROWD_DB))
            samples = effects.reverberate(samples, effects.simulated_room(self._rate, rng))
        elif kind == "coded":
            samples = effects.through_codec(samples, self._rate, rng)
        elif kind != "clean":
            samples, tempo = self._augmenters[rng.integers(2)].distort(samples, rng)
        lead = round(_LEAD_SECONDS * self._rate)
        return samples[lead : lead + round(seconds * self._rate)], tempo, lead

    def _tracks(self, query: np.ndarray, library: Library, effort: Effort) -> list[Track]:
        tracker = Tracker(self._fingerprinter, library, self.calibration, effort)
        tracker.needed_from = 0
        rounds = [*tracker.feed(query), *(ended for ended, _ in tracker.finish())]
        return [track for ended in rounds for track in ended]

    def _promising(self, tracks: list[Track], seconds: float) -> list[Track]:
        """The weak ones never decide a threshold, and describing them would take most time."""
        count = _DESCRIBED + int(seconds / _SECONDS_FOR_ANOTHER)
        chosen = sorted(tracks, key=lambda track: -track.evidence)[:count]
        closest = sorted(tracks, key=lambda track: -track.similarities[track.heard].mean())
        chosen += [track for track in closest[: count // 2] if track not in chosen]
        for track in chosen:
            track.polish()
        return chosen

    def _correlation(self, track: Track, clean: np.ndarray, tempo: float, lead: int) -> float:
        """High if the two recordings hold one waveform there, as variations on a piece do."""
        indices = {own: index for index, own in self._ids.items()}
        if track.reference_id not in indices:
            return 0.0
        start, end = track.reference.starts[track.first], track.reference.ends[track.last]
        best = track.first + int(track.similarities[track.heard].argmax())
        reach = min((end - start) / 2, 2.0)
        middle = min(max(track.reference.centres[best], start + reach), end - reach)
        time = track.times[best] + (middle - track.reference.centres[best]) / track.line.tempo
        time = (lead / self._rate + time) * tempo

        def around(samples: np.ndarray, centre: float, seconds: float) -> np.ndarray:
            first = max(0, round((centre - seconds) * self._rate))
            return _whitened(samples[first : max(first, round((centre + seconds) * self._rate))])

        own = around(self._sounds[indices[track.reference_id]], middle, reach)
        other = around(clean, time, reach + 0.3)
        if not (len(own) and len(other)):
            return 0.0
        return float(np.abs(scipy.signal.correlate(other, own)).max())


def _whitened(samples: np.ndarray) -> np.ndarray:
    """With a flat spectrum and unit energy, so that a common note does not correlate."""
    if not len(samples):
        return samples
    size = scipy.fft.next_fast_len(len(samples), real=True)
    spectrum = scipy.fft.rfft(np.asarray(samples, np.float32), size)
    flat = scipy.fft.irfft(spectrum / (np.abs(spectrum) + 0.03 * np.abs(spectrum).mean() + 1e-9))
    return flat / (np.linalg.norm(flat) + 1e-9)


def _emptied(reference: Fingerprints) -> Fingerprints:
    return Fingerprints(reference.vectors[:0], reference.starts[:0], reference.ends[:0], 0.0)


def _library(references: Sequence[Fingerprints]) -> MemoryLibrary:
    return MemoryLibrary({str(number): each for number, each in enumerate(references)})
