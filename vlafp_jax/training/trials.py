"""Queries whose answer is known, and the tracks that the matcher finds in them.

Each recording of a family is in turn absent from a catalogue of the others, because such relatives
make nearly all of a real one's false matches.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from vlafp_jax.fingerprinter import SHORT_REFERENCE_SECONDS, Fingerprinter
from vlafp_jax.matching.effort import CLIP, NARROW, RECORDING, WIDE, Effort, Reach
from vlafp_jax.matching.evidence import Evidence, weigh, with_peaks, with_rivals
from vlafp_jax.matching.scoring import Calibration
from vlafp_jax.matching.track import Track
from vlafp_jax.matching.tracker import Tracker
from vlafp_jax.matching.windows import pitch_factor
from vlafp_jax.records import Fingerprints, Library
from vlafp_jax.training import effects
from vlafp_jax.training.families import Family
from vlafp_jax.training.kinship import SAME_SOUND, Kinship, Source
from vlafp_jax.training.stretch import change_speed, time_stretch
from vlafp_jax.training.trial_catalog import AROUND_SECONDS, TrialCatalog, library_of
from vlafp_jax.training.trial_channel import Channel, Query, source_seconds

_LOOP_SECONDS = (0.8, 4)
_EDITED_SHARE = 0.15  # of passages in streams
_DESCRIBED, _SECONDS_FOR_ANOTHER = 3, 15  # false tracks of a query
_SHARED_PART_DB = (-6, 3)  # against the rest of a remixed reference
_CLEAN_REMIXES, _CLEAN_REPEATS, _AUDIBLE = 0.7, 0.5, 0.003
_CLEAN_LOOKALIKES = 0.25
_NARROW_CLIP = replace(CLIP, reach=NARROW, seeds=6)
_SAME_SOUND = math.atanh(SAME_SOUND)
_LEAST_KINDRED_CLOSENESS = 0.24  # below it, few waveforms agree, and comparing them takes long
_SPED_SHARE = 0.3  # of known queries


class Trial(NamedTuple):
    seconds: float
    is_stream: bool
    is_absent: bool
    true: list[Evidence]  # of tracks along the query's own recording, at the right place
    false: list[Evidence]  # of any track in audio that is not indexed
    is_remix: bool = False  # it shares a part with a reference, so it tells nothing of rates
    is_sought: bool = False  # it was chosen for its likeness, so neither does this


class TrialBench:
    """Each public method is one kind of trial."""

    def __init__(
        self,
        fingerprinter: Fingerprinter,
        family: Family,
        channel: Channel,
        rng: np.random.Generator,
    ) -> None:
        self.family, self._fingerprinter, self.rng = family, fingerprinter, rng
        self._rate, self._channel = fingerprinter.sample_rate, channel
        self._catalog = TrialCatalog(fingerprinter, family, rng)
        self.calibration = Calibration.of(fingerprinter.weights)
        self.cohort = fingerprinter.weights.cohort_vectors

    def move_to(self, library: Library, add: Callable[[Fingerprints], int]) -> None:
        """A larger catalogue may hold the voices and the strangers, so they are not mixed in."""
        self._channel = self._channel.without_other_recordings()
        self._catalog.move_to(library, add)

    def known_clip(self, seconds: float, *, is_stream: bool = False) -> Trial:
        """Part of a recording, or of a spot. In a stream, it lies between other sound."""
        spots = self._catalog.spots
        most = spots.stop if self.rng.random() < 0.5 else spots.start
        pool = [index for index in self._catalog.ids if index < most]
        speed, reach = 1.0, NARROW
        if self.rng.random() < _SPED_SHARE:
            reach = NARROW if is_stream or self.rng.random() < 0.3 else WIDE
            speed = pitch_factor(self.rng.uniform(min(reach.pitches), max(reach.pitches)))
        length = seconds if is_stream else max(1, speed) * source_seconds(seconds)
        index, start, clean = self._cut(pool, length)
        middle = start + len(clean) / 2
        if speed != 1:
            clean = change_speed(clean, speed)
        if reach is WIDE:  # a change of key alone, since the channel may change the tempo
            clean, speed = time_stretch(clean, 1 / speed, self._rate), 1.0
        if is_stream and speed == 1 and self.rng.random() < _EDITED_SHARE:
            query = self._aired(self._catalog.edited(index, start, len(clean), self.rng))
        elif is_stream:
            query = self._in_stream(clean, index)
        else:
            heard = self._channel.send(clean, seconds, self.rng)
            query, middle = heard.samples, start + heard.source_middle * speed
            seconds = len(query) / self._rate
        reference = self._catalog.references[index]
        found = self._along(reference, index, middle, query, is_stream=is_stream, reach=reach)
        return Trial(seconds, is_stream, False, found, [])

    def logo(self) -> Trial:
        """One of them, between other sound."""
        index = int(self.rng.choice(self._catalog.logos))
        logo = self._catalog.sounds[index].astype(np.float32)
        query = self._in_stream(logo, index, self.rng.choice(["clean", "coded"]))
        if self.rng.random() < 0.5:
            noise = effects.coloured_noise(len(query), self.rng)
            query = effects.mix(query, noise, self.rng.uniform(5, 30))
        found = self._along(
            self._catalog.references[index], index, len(logo) / 2, query, is_stream=True
        )
        return Trial(len(logo) / self._rate, True, False, found, [])

    def spot(self, *, is_looped: bool) -> Trial:
        """A spot from end to end. Some are one short loop, which is no sign of a quotation."""
        index = int(self.rng.choice(self._catalog.spots))
        sound, reference = (
            self._catalog.sounds[index].astype(np.float32),
            self._catalog.references[index],
        )
        if is_looped:
            loop = self._cut([index], np.exp(self.rng.uniform(*np.log(_LOOP_SECONDS))))[2]
            sound = np.resize(loop, len(sound))
            reference = self._fingerprinter.reference(sound)
        query = self._in_stream(sound, index)
        found = self._along(reference, index, len(sound) / 2, query, is_stream=True)
        return Trial(len(sound) / self._rate, True, False, found, [])

    def remixes(self, seconds: float, *, is_stream: bool) -> list[Trial]:
        """A mix of two sounds is indexed. It airs, and so does a mix that has only one of them.

        Composers reuse their loops, and spots their music, too seldom for other trials to teach it.
        """
        rng, length = self.rng, seconds + 2 if is_stream else source_seconds(seconds)
        index, _, shared = self._cut(self._catalog.absent, length)
        own, other = (
            np.resize(self._cut(self._catalog.absent, length)[2], len(shared)) for _ in range(2)
        )
        if self._channel.strangers and (self.family.is_speech or rng.random() < 0.3):
            own = self._channel.stranger(len(shared), rng)
        if min(map(effects.rms, (shared, own))) < _AUDIBLE:
            return []
        mixed = effects.mix(shared, own, rng.uniform(*_SHARED_PART_DB))
        silence = round(SHORT_REFERENCE_SECONDS * self._rate) * (rng.random() < 0.6)
        reference = self._fingerprinter.reference(np.pad(mixed, (0, silence)))  # as long, or short
        trials = []
        for clean in mixed, effects.mix(shared, other, rng.uniform(-5, 15)):
            is_absent = clean is not mixed
            kind = "clean" if is_absent and rng.random() < _CLEAN_REMIXES else ""
            if is_stream:
                inner = clean[self._rate : -self._rate]
                query, middle = self._in_stream(inner, index, kind), len(clean) / 2
            else:
                heard = self._channel.send(clean, seconds, rng, kind)
                query, middle = heard.samples, heard.source_middle
            found = self._along(reference, index, middle, query, is_stream=is_stream)
            other_sound = [each for each in found if each.features.closeness < _SAME_SOUND]
            true, false = ([], other_sound) if is_absent else (found, [])
            trials.append(Trial(seconds, is_stream, is_absent, true, false, is_remix=True))
        return trials

    def repeats(self, seconds: float, *, is_stream: bool) -> Trial:
        """Part of a recording, against the rest of it.

        Another verse stands for another piece on the same loops, or another take of the same words.
        """
        index, start, clean = self._cut(self._catalog.absent, source_seconds(seconds))
        reference = self._catalog.references[index]
        is_own = (reference.ends * self._rate > start) & (
            reference.starts * self._rate < start + len(clean)
        )
        rest = library_of([replace(reference, vectors=reference.vectors * ~is_own[:, None])])
        kind = "clean" if self.rng.random() < _CLEAN_REPEATS else ""
        query = self._channel.send(clean, seconds, self.rng, kind)
        effort = RECORDING if is_stream else _NARROW_CLIP
        source = Source(self._fingerprinter, clean, query)
        tracks = [t for t in self._tracks(query.samples, rest, effort) if not is_own[t.heard].any()]
        tracks.sort(key=lambda track: -track.evidence)
        others = (track for track in tracks if source.similarity(track) < SAME_SOUND)
        chosen = self._promising([*islice(others, _DESCRIBED)], 0)
        for track in chosen:
            track.reference_id = self._catalog.ids.get(index, -1)
        false = self._weigh(chosen, self._catalog.library, math.inf if is_stream else seconds)
        return Trial(seconds, is_stream, True, [], false, is_remix=True)

    def absent(self, seconds: float, *, is_stream: bool) -> list[Trial]:
        """The trial, and one of the quotations in it."""
        index, _, clean = self._cut(self._catalog.absent, source_seconds(seconds))
        query = self._channel.send(clean, seconds, self.rng)
        return self._absent_trials(index, clean, query, is_stream)

    def lookalike(self, seconds: float, *, is_stream: bool) -> list[Trial]:
        """Like `absent`, but from where a relative comes close: few trials do so by chance.

        In a stream it lies between other sound, or that alone would mark a passage as true.
        """
        length = seconds if is_stream else source_seconds(seconds)
        if not (chosen := self._catalog.lookalike(length, self.rng)):
            return []
        index, clean, other = chosen
        if is_stream:
            clean = self._catalog.between_others(clean, index, self.rng)
            seconds = source_seconds(len(clean) / self._rate)
        kind = "clean" if self.rng.random() < _CLEAN_LOOKALIKES else ""
        query = self._channel.send(clean, seconds, self.rng, kind)
        library = library_of([self._catalog.references[other]])
        tracks = self._tracks(query.samples, library, RECORDING if is_stream else _NARROW_CLIP)
        if is_stream:  # the sound on either side may be the relative itself
            middle = (len(clean) / 2 / query.tempo - query.lead) / self._rate
            reach = length / 2 / query.tempo
            tracks = [t for t in tracks if abs((t.start + t.end) / 2 - middle) < reach]
        tracks = sorted(tracks, key=lambda track: -track.evidence)[:1]
        for track in tracks:
            track.reference_id = other
            track.polish()
        trials = self._by_kinship(tracks, self._catalog.without(index), clean, query, is_stream)
        return [each._replace(is_sought=True) for each in trials]

    def aired_whole(self, index: int) -> list[Trial]:
        """An absent recording as a station plays it: undistorted, from end to end."""
        clean = self._catalog.sounds[index].astype(np.float32)
        ended = np.pad(clean, (0, round(AROUND_SECONDS * self._rate)))
        return self._absent_trials(index, clean, Query(ended), is_stream=True)

    def steady_sound(self, seconds: float) -> Trial:
        """Tones, hums and hiss, which resemble any held note or rumble."""
        rng, time = self.rng, np.arange(round(seconds * self._rate)) / self._rate
        partials = np.exp(rng.uniform(np.log(50), np.log(2000))) * np.arange(1, rng.integers(2, 6))
        tone = np.sin(2 * np.pi * partials[:, None] * time).sum(axis=0).astype(np.float32)
        query = effects.mix(tone, effects.coloured_noise(len(time), rng), rng.uniform(-30, 60))
        tracks = self._promising(self._tracks(query, self._catalog.library, CLIP), seconds)
        return Trial(seconds, False, True, [], self._weigh(tracks, self._catalog.library, seconds))

    def _absent_trials(
        self, index: int, clean: np.ndarray, query: Query, is_stream: bool
    ) -> list[Trial]:
        library, seconds = self._catalog.without(index), len(query.samples) / self._rate
        tracks = self._tracks(query.samples, library, RECORDING if is_stream else CLIP)
        return self._by_kinship(self._promising(tracks, seconds), library, clean, query, is_stream)

    def _by_kinship(
        self,
        tracks: list[Track],
        library: Library,
        clean: np.ndarray,
        query: Query,
        is_stream: bool,
    ) -> list[Trial]:
        seconds = len(query.samples) / self._rate
        sounds = {own: self._catalog.sounds[each] for each, own in self._catalog.ids.items()}
        source = Source(self._fingerprinter, clean, query)
        found: dict[Kinship, list[Evidence]] = {each: [] for each in Kinship}
        weighed = self._weigh(tracks, library, math.inf if is_stream else seconds)
        for track, evidence in zip(tracks, weighed, strict=True):
            own = sounds.get(track.reference_id)
            if own is None or evidence.features.closeness < _LEAST_KINDRED_CLOSENESS:
                found[Kinship.NONE].append(evidence)
            else:
                found[source.kinship(track, own)].append(evidence)
        return [
            Trial(seconds, is_stream, True, [], found[Kinship.NONE]),
            Trial(seconds, is_stream, True, [], found[Kinship.QUOTATION], is_remix=True),
        ]

    def _in_stream(self, clean: np.ndarray, index: int, kind: str = "") -> np.ndarray:
        return self._aired(self._catalog.between_others(clean, index, self.rng), kind)

    def _aired(self, whole: np.ndarray, kind: str = "") -> np.ndarray:
        """All of it through one channel, with its middle still in the middle."""
        heard = self._channel.send(whole, source_seconds(len(whole) / self._rate), self.rng, kind)
        return heard.samples[: round(len(whole) / heard.tempo) - 2 * heard.lead]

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
        """Of the best track, if any, that puts the query's middle at that reference sample."""
        effort = RECORDING if is_stream else replace(_NARROW_CLIP, reach=reach)
        seconds = len(query) / self._rate
        tracks = self._tracks(query, library_of([reference]), effort)
        time = middle / self._rate
        true = [each for each in tracks if abs(each.line.to_reference(seconds / 2) - time) < 0.5]
        true = sorted(true, key=lambda track: -track.evidence)[:1]
        for track in true:
            track.reference_id = self._catalog.ids[index]
            track.polish()
        return self._weigh(true, self._catalog.library, math.inf if is_stream else seconds)

    def _weigh(self, tracks: list[Track], library: Library, seconds: float) -> list[Evidence]:
        found = []
        for track in tracks:
            evidence = with_peaks(
                weigh(track, track.heard, self.cohort, seconds), track, track.heard
            )
            found.append(with_rivals(evidence, track, track.heard, library))
        return found

    def _cut(self, pool: Sequence[int], seconds: float) -> tuple[int, int, np.ndarray]:
        return self._catalog.cut(pool, seconds, self.rng)

    def _tracks(self, query: np.ndarray, library: Library, effort: Effort) -> list[Track]:
        return Tracker(self._fingerprinter, library, self.calibration, effort).tracks_in(query)

    def _promising(self, tracks: list[Track], seconds: float) -> list[Track]:
        """The weak ones never decide a threshold, and describing them would take most time."""
        count = _DESCRIBED + int(seconds / _SECONDS_FOR_ANOTHER)
        chosen = sorted(tracks, key=lambda track: -track.evidence)[:count]
        closest = sorted(tracks, key=lambda track: -track.similarities[track.heard].mean())
        chosen += [track for track in closest[: count // 2] if track not in chosen]
        for track in chosen:
            track.polish()
        return chosen
