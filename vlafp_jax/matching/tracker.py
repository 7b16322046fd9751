"""Starts tracks from a query's nearest neighbours, and follows them until they end."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import partial

import numpy as np

from vlafp_jax.fingerprinter import SHORT_REFERENCE_SECONDS, Fingerprinter
from vlafp_jax.matching.effort import Effort
from vlafp_jax.matching.intake import Intake
from vlafp_jax.matching.lookup import Lookup
from vlafp_jax.matching.parallels import parallel_lines, seed_on
from vlafp_jax.matching.probes import probes, tuned, unexplained
from vlafp_jax.matching.scoring import Calibration
from vlafp_jax.matching.seeds import SUPPORT_SECONDS, Seed, rank_seeds
from vlafp_jax.matching.track import EDGE_SECONDS, STRONG, Track, line_through, segment_weight
from vlafp_jax.matching.windows import QueryWindows, View, thinned
from vlafp_jax.records import Fingerprints, Library

_HISTORY_SECONDS = 1.6 * SHORT_REFERENCE_SECONDS  # so that a slowed spot is there for its verdict
_SAME_LINE_SECONDS = 0.3
_YOUNG_SECONDS = 5.0  # a line through less than this may still have the wrong tempo
_MOST_SEEDS = 64  # strong ones are not rationed below this
_SEEDS_PER_REFERENCE = 4
_SHORT_EVIDENCE = 2.0  # for each segment of a reference too short to gather the usual least
_MOST_REALIGNED, _ELSEWHERE_SECONDS, _BETTER_LINE = 3, 600.0, 1.06
_LAG_SECONDS = 1.5  # by which an open track's last segment trails the query
_CLEAR, _ALONE = 0.6, 0.7  # similarities that need no probes, and that leave no room for more
_FEWEST_ROUGH_SEGMENTS = 6
_GLANCE_SECONDS, _GLANCE_SHARE = 1.5, 0.6  # of the least evidence, which a probe's seed must show


class Tracker:
    """Works in rounds of a fixed length, so the tracks do not depend on the size of the blocks.

    With `repeats`, the query is the library's one reference, and only its earlier sound is sought.
    """

    def __init__(
        self,
        fingerprinter: Fingerprinter,
        library: Library,
        calibration: Calibration,
        effort: Effort,
        *,
        repeats: bool = False,
    ) -> None:
        self._library, self._effort, self._chance = library, effort, calibration.chance
        self._repeats = repeats
        segmentation = fingerprinter.segmentation
        fixed = segmentation.method == "fixed"
        self._spacing = segmentation.hop_seconds if fixed else calibration.window_seconds
        self.windows = QueryWindows(fingerprinter, calibration.window_seconds)
        self._round = round(effort.round_seconds / self.windows.step)
        batch = effort.rounds_at_once * self._round
        self._intake = Intake(fingerprinter, self.windows, effort, batch)
        # Rounds end a little early, so that their last windows are complete when their sound is.
        self._round_end = self._round - math.ceil(calibration.window_seconds / self.windows.step)
        self._searched, self._history_seconds = 0, _HISTORY_SECONDS
        self.needed_from = math.inf  # the start of the earliest ended track that is still in play
        self._lookup = Lookup(library, self.windows, self._chance, repeats=repeats)
        self._recent: list[Track] = []  # ended, but their hits must not start new tracks
        self.open: list[Track] = []

    @property
    def seconds(self) -> float:
        """Of the query so far."""
        return self._intake.seconds

    @property
    def now(self) -> float:
        """How far the tracks have got."""
        return self.windows.end * self.windows.step

    @property
    def earliest(self) -> float:
        """No track that is open, or still to start, reaches back before this."""
        return min([self.windows.earliest, *(track.start for track in self.open)])

    def has_least_evidence(self, track: Track) -> bool:
        """In a stream, a track can end with less than its first line promised."""
        return not track.is_rough or track.evidence >= self._least_evidence(track.reference)

    def _least_evidence(self, reference: Fingerprints) -> float:
        attainable = _SHORT_EVIDENCE * segment_weight(reference) * len(reference)
        return min(self._effort.least_evidence, attainable)

    def feed(self, samples: np.ndarray) -> Iterator[list[Track]]:
        """For each round that these samples complete, the tracks that ended in it."""
        for ready in self._intake.feed(samples):
            yield from self._rounds(ready)

    def finish(self) -> Iterator[tuple[list[Track], bool]]:
        """The same for the rounds that are left, and whether each is the last."""
        yield from ((ended, False) for ended in self._rounds(self._intake.finish()))
        yield self._advance(self._searched, final=True), True

    def tracks_in(self, samples: np.ndarray) -> list[Track]:
        """All those of a whole query, unjudged. All its sound is kept, to weigh them by."""
        self.needed_from, self._history_seconds = 0, math.inf
        rounds = [*self.feed(samples), *(ended for ended, _ in self.finish())]
        return [track for ended in rounds for track in ended]

    def _rounds(self, ready: int) -> Iterator[list[Track]]:
        fresh, self._searched = range(self._searched, ready), ready
        self._lookup.add({self.windows.plain: thinned(fresh) if self._effort.is_stream else fresh})
        while self._round_end < fresh.stop:
            yield self._advance(self._round_end, final=False)
            self._round_end += self._round

    def _advance(self, end: int, *, final: bool) -> list[Track]:
        windows, effort = self.windows, self._effort
        fresh, since = range(windows.end, end), self.now
        needed = min([self.needed_from, *(track.start for track in self.open)]) - EDGE_SECONDS
        oldest = min(max(needed, since - self._history_seconds), since - effort.look_back_seconds)
        windows.first, windows.end = max(windows.first, int(oldest / windows.step)), end
        self._lookup.forget_until(since - SUPPORT_SECONDS)
        self._recent = [track for track in self._recent if track.end > since - SUPPORT_SECONDS]
        ended: list[Track] = []
        following, self.open = self.open, []
        for track in following:
            is_young = since - track.start < _YOUNG_SECONDS
            renewed = self._start(track.seed) if is_young else None
            self._follow(renewed or track, ended, final=final)
        if effort.is_stream and fresh and not self._is_filled():
            self._lookup.add_probes(fresh, self._searched, effort)
        self._try(self._seeds(since), ended, final=final)
        if not effort.is_stream:
            self._probe(fresh, ended, final=final)
        for track in sorted(ended, key=lambda track: -track.evidence)[:_MOST_REALIGNED]:
            self._try_elsewhere(track, ended, final=final)
        for track in list(ended):
            self._try_as_whole(track, 1, ended, final=final)
        return ended

    def _is_filled(self) -> bool:
        """Whether a strong track is heard clearly through all of this round."""
        seconds = self._effort.round_seconds
        return any(
            track.start < self.now - seconds
            and track.end > self.now - _LAG_SECONDS
            and track.similarities[track.outermost(1, seconds)].mean() > _CLEAR
            and track.evidence > STRONG
            for track in self.open
        )

    def _probe(self, fresh: range, ended: list[Track], *, final: bool) -> None:
        """Try other views where nothing clear was heard, and then the likeliest pitch in full."""
        windows, since = self.windows, fresh.start * self.windows.step

        def look_up(wanted: Mapping[View, Sequence[int]]) -> None:
            self._lookup.forget_until(math.inf)
            self._lookup.add(wanted)
            self._try(self._seeds(since), ended, final=final, ration=self._effort.seeds // 4)

        strong = (t for t in (*self.open, *self._recent) if t.evidence > STRONG)
        if left := unexplained(probes(windows, fresh, self._effort), strong, windows.step):
            look_up(left)
            best = max((*self.open, *ended), key=lambda track: track.evidence, default=None)
            if best and best.pitch and best.evidence > STRONG / 2:
                look_up({best.view: fresh})

    def _seeds(self, since: float) -> Iterator[Seed]:
        hits = self._lookup.hits
        return rank_seeds(
            hits[hits["time"] < self.now - self.windows.step / 2],
            self._effort.reach,
            since=since - self.windows.step / 2,
            chance=self._chance,
            spacing=self._spacing,
            least=self._effort.least_support * self._chance,
        )

    def _try(
        self, seeds: Iterator[Seed], ended: list[Track], *, final: bool, ration: int = 0
    ) -> None:
        """Start tracks until the ration is used up."""
        ration, tried, failed = ration or self._effort.seeds, Counter[int](), list[Seed]()
        for seed in seeds:
            is_strong = seed.support > STRONG * self._chance
            if tried.total() >= (_MOST_SEEDS if is_strong else min(_MOST_SEEDS, ration)):
                return
            if tried[seed.reference_id] >= _SEEDS_PER_REFERENCE or self._is_explained(seed):
                continue
            if not is_strong and self._is_taken(seed.time):
                continue
            if any(self._are_neighbours(seed, other) for other in failed):
                continue
            tried[seed.reference_id] += 1
            if new := self._start(seed):
                self._follow(new, ended, final=final)
                self._try_as_whole(new, -1, ended, final=final)
                ration += new.evidence > 2 * STRONG  # only what came to little uses it up
            else:
                failed.append(seed)

    def _try_elsewhere(self, track: Track, ended: list[Track], *, final: bool) -> None:
        """Follow a parallel line too, if one fits better."""
        if track.evidence < STRONG / 2 or self._repeats:
            return
        own, others = parallel_lines(track, self.windows, _ELSEWHERE_SECONDS)
        best = max(others, key=lambda other: other.level, default=own)
        if best.level > _BETTER_LINE * own.level > 0:
            seed = seed_on(best.line, track)
            if not self._is_explained(seed, margin=1.0) and (better := self._start(seed)):
                self._follow(better, ended, final=final)

    def _try_as_whole(
        self, track: Track, direction: int, ended: list[Track], *, final: bool
    ) -> None:
        """Ask whether the track's edge is really the reference's first, or last, segment.

        A looped reference has many parallel lines, and the seeds may miss the one that is whole.
        """
        windows, reference = self.windows, track.reference
        edge, segment = (track.last, len(reference) - 1) if direction > 0 else (track.first, 0)
        if edge == segment or track.evidence < STRONG or self._repeats:
            return
        near = windows.around(track.times[edge], self._spacing)
        if not near:
            return
        similarities = track.query_vectors(near) @ reference.vectors[segment]
        if similarities.max() < track.bar(direction):
            return
        time, similarity = near[similarities.argmax()] * windows.step, float(similarities.max())
        seed = Seed(track.reference_id, segment, time, track.pitch, similarity, track.seed.support)
        if not self._is_explained(seed, margin=1.0) and (whole := self._start(seed)):
            self._follow(whole, ended, final=final)

    def _start(self, seed: Seed) -> Track | None:
        windows, reach = self.windows, self._effort.reach
        reference = self._library.fingerprints(seed.reference_id)
        if seed.segment >= len(reference):  # removed by another process since the search
            return None
        is_rough = self._effort.is_stream and len(reference) >= _FEWEST_ROUGH_SEGMENTS
        least = self._least_evidence(reference)
        along = partial(
            line_through, reference=reference, windows=windows, reach=reach, chance=self._chance
        )
        if seed.pitch:  # windows at another pitch are encoded for this seed alone
            if is_rough:
                _, glance = along(seed, is_rough=True, reach_seconds=_GLANCE_SECONDS)
                if glance < _GLANCE_SHARE * least:
                    return None
            seed = tuned(seed, reference.vectors[seed.segment], windows)
        line, evidence = along(seed, is_rough=is_rough)
        if evidence < least:
            return None
        track = Track(seed, reference, line, windows, reach, self._chance, is_rough=is_rough)
        track.follow(-1)
        return track

    def _follow(self, track: Track, ended: list[Track], *, final: bool) -> None:
        if track.follow(1, final=final):
            track.close()
            ended.append(track)
            self._recent.append(track)
        else:
            self.open.append(track)

    def _is_taken(self, time: float) -> bool:
        """Whether a strong track leaves no room at that moment for a faint second sound."""
        return any(
            track.start <= time <= track.end + _LAG_SECONDS
            and np.interp(time, track.times[track.heard], track.similarities[track.heard]) > _ALONE
            and track.evidence > 2 * STRONG
            for track in (*self.open, *self._recent)
        )

    def _are_neighbours(self, seed: Seed, other: Seed) -> bool:
        """Whether trying one has as good as tried the other."""
        expected = other.time + (seed.segment - other.segment) * self._spacing
        return (
            (seed.reference_id, seed.pitch) == (other.reference_id, other.pitch)
            and abs(seed.time - other.time) < SUPPORT_SECONDS
            and abs(seed.time - expected) < _SAME_LINE_SECONDS
        )

    def _is_explained(self, seed: Seed, *, margin: float = 0.0) -> bool:
        """Whether a track of the same reference passes through it, or does `margin` better."""
        for track in (*self.open, *self._recent):
            if track.reference_id != seed.reference_id:
                continue
            reach = self._spacing * (2 if track in self.open else 1)
            if not track.start - self._spacing <= seed.time <= track.end + reach:
                continue
            times, centres = track.times[track.heard], track.reference.centres
            index = track.first + min(int(np.searchsorted(times, seed.time)), len(times) - 1)
            nearby = float(track.similarities[max(track.first, index - 1) : index + 1].max())
            expected = track.times[index] + (
                (centres[min(seed.segment, len(centres) - 1)] - centres[index]) / track.line.tempo
            )
            on_line = abs(expected - seed.time) < _SAME_LINE_SECONDS
            if on_line and track.pitch == seed.pitch:
                return True
            if nearby > seed.similarity + (0 if on_line else margin):
                return True
        return False
