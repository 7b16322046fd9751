"""Starts tracks from a query's nearest neighbours, and follows them until they end."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from vlafp_jax.audio.frames import Framer
from vlafp_jax.fingerprinter import Fingerprinter
from vlafp_jax.matching.pace import Pace
from vlafp_jax.matching.pitches import probes, tuned, unexplained
from vlafp_jax.matching.scoring import Calibration
from vlafp_jax.matching.seeds import HIT, HIT_FACTOR, Seed, find_hits, rank_seeds
from vlafp_jax.matching.track import Track
from vlafp_jax.matching.windows import QueryWindows
from vlafp_jax.records import Library

_HISTORY_SECONDS = 40.0  # how far back a track that starts late can reach
_HIT_MEMORY_SECONDS = 4.0
_SAME_LINE_SECONDS = 0.3
_STRONG_SUPPORT = 2.0  # which chance seldom reaches, so such seeds are not rationed
_MOST_SEEDS = 64
_SEEDS_PER_REFERENCE = 4
_MOST_DROWNED_SEEDS = 3  # weak ones under a strong track: a second sound, or far more often chance


class Tracker:
    """Works in rounds of a fixed length, so the tracks do not depend on the size of the blocks."""

    def __init__(
        self, fingerprinter: Fingerprinter, library: Library, calibration: Calibration, pace: Pace
    ) -> None:
        self._library, self._pace, self._chance = library, pace, calibration.chance
        segmentation = fingerprinter.segmentation
        fixed = segmentation.method == "fixed"
        self._spacing = segmentation.hop_seconds if fixed else calibration.window_seconds
        self._rate = fingerprinter.sample_rate
        self._round_samples = round(pace.round_seconds * self._rate)
        self._framer = Framer(fingerprinter.weights.front_end)
        self._windows = QueryWindows(fingerprinter, calibration.window_seconds)
        self._samples = 0
        self._pending: list[np.ndarray] = []
        self._searched = 0
        self._hits = np.empty(0, HIT)
        self._recent: list[Track] = []  # ended, but their hits must not start new tracks
        self.open: list[Track] = []

    @property
    def seconds(self) -> float:
        """Of the query so far."""
        return self._samples / self._rate

    @property
    def earliest_time(self) -> float:
        """No track that is open, or still to start, reaches back before this."""
        starts = [track.times[track.first] for track in self.open]
        return min([self._windows.first * self._windows.step, *starts])

    def feed(self, samples: np.ndarray) -> Iterator[list[Track]]:
        """For each round that these samples complete, the tracks that ended in it."""
        while len(samples):
            room = self._round_samples - self._samples % self._round_samples
            part, samples = samples[:room], samples[room:]
            self._pending.append(np.array(part, np.float32))
            self._samples += len(part)
            if len(part) == room:
                yield self._round(final=False)

    def finish(self) -> list[Track]:
        self._pending.append(self._framer.closing_silence())
        return self._round(final=True)

    def _round(self, *, final: bool) -> list[Track]:
        windows = self._windows
        windows.forget_before(windows.end - round(_HISTORY_SECONDS / windows.step))
        windows.append(self._framer.feed(np.concatenate(self._pending)))
        self._pending = []
        if final:
            windows.close()
        return self._advance(final=final)

    def _advance(self, *, final: bool) -> list[Track]:
        pace, fresh = self._pace, range(self._searched, self._windows.end)
        since, self._searched = fresh.start * self._windows.step, fresh.stop
        self._hits = self._hits[self._hits["time"] > since - _HIT_MEMORY_SECONDS]
        pitched = probes(fresh, pace.pitch_stride)
        self._search({1.0: fresh} if pace.probes_last else {1.0: fresh, **pitched})
        self._recent = [t for t in self._recent if t.times[t.last] > since - _HIT_MEMORY_SECONDS]
        ended: list[Track] = []
        following, self.open = self.open, []
        for track in following:
            self._follow(track, ended, final=final)
        least = self._try(self._seeds(since, pace.least_evidence / 2), ended, final=final)
        strong = (t for t in (*self.open, *self._recent) if t.evidence > _STRONG_SUPPORT)
        if pace.probes_last and (left := unexplained(pitched, strong, self._windows.step)):
            self._search(left)
            self._try((s for s in self._seeds(since, least) if s.pitch != 1), ended, final=final)
        for track in list(ended):
            self._try_as_whole(track, track.last, len(track.reference) - 1, ended, final=final)
        return ended

    def _seeds(self, since: float, least: float) -> Iterator[Seed]:
        return rank_seeds(
            self._hits, since=since, chance=self._chance, spacing=self._spacing, least=least
        )

    def _try(self, seeds: Iterator[Seed], ended: list[Track], *, final: bool) -> float:
        """Start tracks until the ration is used up; returns the support that it took to get in."""
        pace, tried, drowned = self._pace, Counter[int](), 0
        for seed in seeds:
            ration = _MOST_SEEDS if seed.support > _STRONG_SUPPORT else pace.seeds
            if tried.total() >= ration:
                return min(seed.support, _STRONG_SUPPORT)
            if tried[seed.reference_id] >= _SEEDS_PER_REFERENCE or self._is_explained(seed):
                continue
            tried[seed.reference_id] += 1
            if self._is_drowned(seed):
                drowned += 1
                if drowned > _MOST_DROWNED_SEEDS:
                    continue
            if new := self._start(seed):
                self._follow(new, ended, final=final)
                self._try_as_whole(new, new.first, 0, ended, final=final)
        return pace.least_evidence / 2

    def _try_as_whole(
        self, track: Track, edge: int, segment: int, ended: list[Track], *, final: bool
    ) -> None:
        """Ask whether the track's edge is really the reference's first, or last, segment.

        A looped reference has many parallel lines, and the seeds may miss the one that is whole.
        """
        if edge == segment or track.evidence < _STRONG_SUPPORT:
            return
        windows = self._windows
        near = windows.around(track.times[edge], self._spacing)
        similarities = windows.vectors(track.pitch, near) @ track.reference.vectors[segment]
        if not near or similarities.max() < track.bar:
            return
        time, similarity = near[similarities.argmax()] * windows.step, float(similarities.max())
        seed = Seed(track.reference_id, segment, time, track.pitch, similarity, track.evidence)
        if not self._is_explained(seed, margin=1.0) and (whole := self._start(seed)):
            self._follow(whole, ended, final=final)

    def _search(self, wanted: Mapping[float, Sequence[int]]) -> None:
        windows = self._windows
        windows.encode(wanted)
        vectors = np.concatenate([windows.vectors(*each) for each in wanted.items()])
        times = np.concatenate([np.array(each) for each in wanted.values()]) * windows.step
        pitches = np.repeat(list(wanted), [len(each) for each in wanted.values()])
        hits = find_hits(self._library, vectors, times, pitches, self._chance * HIT_FACTOR)
        self._hits = np.concatenate([self._hits, hits])

    def _start(self, seed: Seed) -> Track | None:
        reference = self._library.fingerprints(seed.reference_id)
        if seed.segment >= len(reference):  # removed by another process since the search
            return None
        if seed.pitch != 1:
            seed = tuned(seed, reference.vectors[seed.segment], self._windows)
        track = Track.from_seed(
            seed, reference, self._windows, self._chance, self._pace.least_evidence
        )
        if track:
            track.follow(-1, self._pace.patience_seconds)
        return track

    def _follow(self, track: Track, ended: list[Track], *, final: bool) -> None:
        if track.follow(1, self._pace.patience_seconds, final=final):
            ended.append(track)
            self._recent.append(track)
        else:
            self.open.append(track)

    def _is_drowned(self, seed: Seed) -> bool:
        return seed.support <= _STRONG_SUPPORT / 2 and any(
            track.times[track.first] - self._spacing <= seed.time
            and seed.time <= track.times[track.last] + self._spacing
            and track.evidence > _STRONG_SUPPORT
            for track in (*self.open, *self._recent)
        )

    def _is_explained(self, seed: Seed, *, margin: float = 0.1) -> bool:
        """Whether a track of the same reference passes through it, or does `margin` better."""
        for track in (*self.open, *self._recent):
            if track.reference_id != seed.reference_id:
                continue
            times = track.times[track.heard]
            if not times[0] - self._spacing <= seed.time <= times[-1] + self._spacing:
                continue
            index = track.first + min(int(np.searchsorted(times, seed.time)), len(times) - 1)
            nearby = float(track.similarities[max(track.first, index - 1) : index + 1].max())
            centres = track.reference.centres
            expected = track.times[index] + (
                (centres[seed.segment] - centres[index]) / track.line.tempo
            )
            on_line = abs(expected - seed.time) < _SAME_LINE_SECONDS
            if on_line and track.pitch == seed.pitch:
                return True
            if nearby > seed.similarity + (0 if on_line else margin):
                return True
        return False
