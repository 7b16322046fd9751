"""The pipeline, round by round. All the matcher's state is here and in its `Query`."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from vlafp_jax.fingerprinter import SHORT_REFERENCE_SECONDS, Fingerprinter
from vlafp_jax.matching.align import Alignment, align, follow
from vlafp_jax.matching.candidates import against, is_repeated, vote
from vlafp_jax.matching.passage import Passage
from vlafp_jax.matching.query import Query, View
from vlafp_jax.matching.search import HIT, Round, Search
from vlafp_jax.matching.select import Play, are_linked, are_rivals, select
from vlafp_jax.matching.settings import Settings
from vlafp_jax.matching.verify import Verifier
from vlafp_jax.records import REFERENCE_DENSITY, Library


class Stream:
    """Gives each play once it is settled. Its sound is held until the next round."""

    def __init__(
        self, fingerprinter: Fingerprinter, library: Library, settings: Settings, threshold: float
    ) -> None:
        self.settings, self.library, self._threshold = settings, library, threshold
        self.query = query = Query(fingerprinter, settings.window_seconds)
        self.search = Search(fingerprinter, library, query, settings)
        self.verifier = Verifier(fingerprinter.weights, library, query)
        segmentation = fingerprinter.segmentation
        is_fixed = segmentation.method == "fixed"
        widest = segmentation.hop_seconds if is_fixed else settings.window_seconds
        self._spacings = widest / REFERENCE_DENSITY, widest
        self._hits, self._voted_until = np.empty(0, HIT), 0.0
        self._restarts: list[tuple] = []  # as hits
        self.open: list[Alignment] = []
        self._ended: list[Alignment] = []  # lately, so that their hits start no others
        self._waiting: list[Passage] = []
        self._reported: list[Passage] = []
        self._considered: set[Passage] = set()
        self._previews: dict[tuple, tuple[float, float]] = {}  # evidence and score, for `playing`

    @property
    def earliest(self) -> float:
        """Nothing that is still to be reported is heard before this."""
        return min([self.query.earliest, *self._starts()])

    def advance(self, turn: Round) -> list[Play]:
        ended = self.alignments(turn)
        self._waiting += self.verifier.passages(ended)
        self.open = [*map(self.verifier.kept_up, self.open)]
        return self._settle(turn.is_last)

    def playing(self) -> list[Play]:
        """The plays that the open alignments would end, if the query stopped here."""
        strong = [each for each in self.open if each.evidence > self.settings.strong]
        known, self._previews = self._previews, {}
        for each in strong:  # each is scored again only as its evidence doubles
            key = each.reference_id, each.view, round(each.start)
            evidence, score = known.get(key, (0.0, 0.0))
            if (score < self._threshold and each.evidence > 2 * evidence) or not evidence:
                evidence, score = each.evidence, self.verifier.verify(each)[0].score
            self._previews[key] = evidence, score
        going = [
            replace(
                Passage.roughly(e), score=self._previews[e.reference_id, e.view, round(e.start)][1]
            )
            for e in strong
        ]
        plays = select([*self._waiting, *going], self._reported, self._threshold, self.settings)
        since = self.query.latest - self.settings.patience_seconds[0] - self.settings.window_seconds
        return [play for play in plays if play[-1].alignment in strong and play[-1].end > since]

    def alignments(self, turn: Round) -> list[Alignment]:
        """Those that end in this round, unscored."""
        query, settings = self.query, self.settings
        always, most = settings.history_seconds
        needed = min(self._starts(), default=math.inf) - settings.edge_seconds
        oldest = min(max(needed, query.latest - most), query.latest - always)
        query.earliest, query.latest = max(query.earliest, oldest), turn.windows[-1] * query.step
        if turn.is_last and not settings.is_stream:
            self.verifier.query_seconds = query.seconds
        start = self._voted_until
        end = math.inf if turn.is_last else query.latest - settings.lookahead_seconds
        recent = self._hits[self._hits["time"] > start - settings.context_seconds]
        self._hits, self._voted_until = np.concatenate([recent, turn.hits]), end
        self._ended = [each for each in self._ended if each.end > start - settings.splice_seconds]
        before, following, self.open = len(self._ended), self.open, []
        for alignment in following:
            self._follow(alignment, turn.is_last)
        hits, support = vote(self._hits, start, end, self._spacings, settings)
        self._start_from(hits, support, settings.seeds, turn.is_last)
        if settings.pitches and not settings.is_stream:
            hits, support = vote(self._probe(turn.windows), 0, math.inf, self._spacings, settings)
            self._start_from(
                hits, support, settings.seeds // 4, turn.is_last
            )  # each is encoded anew
        while due := [hit for hit in self._restarts if hit[2] < end]:
            self._restarts = [hit for hit in self._restarts if hit[2] >= end]
            for hit in np.array(due, HIT):
                self._restart(hit, turn.is_last)
        return self._ended[before:]

    def _starts(self) -> Iterable[float]:
        return (each.start for each in [*self.open, *self._waiting])  # type: ignore[attr-defined]

    def _probe(self, windows: range) -> np.ndarray:
        """The hits at other pitches, wherever nothing is heard clearly."""
        settings, times = self.settings, np.array(windows) * self.query.step
        is_unexplained = np.ones(len(times), bool)
        for each in (*self.open, *self._ended):
            level = each.path.similarities[each.heard].mean() / settings.chance
            if each.evidence > settings.strong and level > settings.clear * 0.6:
                reach = settings.splice_seconds
                is_unexplained &= (times < each.start - reach) | (times > each.end + reach)
        return self.search.look_up(
            {
                view: [j for j in own if is_unexplained[j - windows.start]]
                for view, own in self.search.probes(windows).items()
            }
        )

    def _start_from(
        self, hits: np.ndarray, support: np.ndarray, ration: int, is_last: bool
    ) -> None:
        """Align the best hits that nothing explains, until so many have come to little."""
        settings, wasted, tried = self.settings, 0, Counter[int]()
        is_open, crowd = np.ones(len(hits), bool), np.zeros(len(hits), int)
        known = [*self.open, *self._ended]
        while is_open.any() and wasted < ration:
            for alignment in known:
                level, is_explained = against(hits, alignment, settings)
                is_open &= ~is_explained
                if alignment.evidence > settings.strong:
                    # A clear sound leaves no room for a faint one, nor need for many copies.
                    is_open &= (support > settings.strong) | (level < 5 * settings.chance)
                    crowd += hits["similarity"] < level + settings.better_by
            if settings.exclusive:
                is_open &= crowd < settings.most_alike
            if not is_open.any():
                return
            hit = hits[best := int(is_open.argmax())]
            is_open[best], is_own = False, hits["reference_id"] == hit["reference_id"]
            tried[int(hit["reference_id"])] += 1
            found = self._start(hit, is_last)
            known = [found] if found else []
            wasted += not found or found.evidence < settings.strong
            if tried[int(hit["reference_id"])] > settings.seeds // 2:
                is_open &= ~is_own
            elif not found:  # its neighbours on the same line would fare no better
                moved = (hits["segment"] - hit["segment"]) * self._spacings[0]
                is_open &= ~is_own | (np.abs(hits["time"] - hit["time"] - moved) > 1)

    def _start(self, hit: np.void, is_last: bool) -> Alignment | None:
        reference = self.library.fingerprints(int(hit["reference_id"]))
        if (found := align(hit, reference, self.query, self.settings)) is None:
            return None
        if any(is_repeated(found, each, self.settings) for each in (*self.open, *self._ended)):
            return None
        found = self._follow(found, is_last)
        self._expect_start(found, found.start)
        return found

    def _follow(self, alignment: Alignment, is_last: bool) -> Alignment:
        alignment = follow(alignment, self.query, 1, is_final=is_last)
        (self._ended if alignment.is_over else self.open).append(alignment)
        if alignment.path.first + alignment.heard.stop == len(alignment.reference):
            self._expect_start(alignment, alignment.end + alignment.reference.layout[1])
        return alignment

    def _expect_start(self, alignment: Alignment, time: float) -> None:
        """A loop has many parallel lines, and the hits may miss the one from its start."""
        if alignment.evidence > self.settings.strong and not self.settings.repeats:
            level = float(alignment.path.similarities[alignment.heard].mean())
            self._restarts.append((alignment.reference_id, 0, time, *alignment.view, level))

    def _restart(self, hit: np.void, is_last: bool) -> None:
        reference_id, _, time, pitch, frames, level = hit.item()
        reference, query = self.library.fingerprints(reference_id), self.query
        reach = self.settings.window_seconds
        if not (len(reference) and query.earliest - reach < time < query.latest):
            return
        grid = query.grid(View(pitch, frames), 1, time - 1.5 * reach, time + reach / 2)
        similarities = grid.vectors @ reference.vectors[0]
        earliest = int(np.argmax(similarities > self.settings.joining_share * similarities.max()))
        hit["time"] = grid.start + grid.hop * earliest
        if similarities.max() > self.settings.joining_share * level:
            self._start(hit, is_last)

    def _settle(self, is_last: bool) -> list[Play]:
        settings, now = self.settings, self.query.latest
        sure = [each for each in self._waiting if each.score >= self._threshold]
        going = [Passage.roughly(each) for each in self.open] if sure else []
        held = [] if is_last else [each for each in sure if self._is_held(each, going)]
        free, plays = set(sure) - set(held), []
        kept = {each.alignment for each in held}
        if free - self._considered:
            for play in select(self._waiting, self._reported, self._threshold, settings):
                if kept.isdisjoint(own := [each.alignment for each in play]):
                    plays.append(play)
                else:
                    kept.update(own)
        self._considered = free
        done = {each.alignment for play in plays for each in play}
        self._reported += [each for play in plays for each in play]
        # What may still join or contest something unsettled is kept.
        starts = [each.start for each in self._waiting if each.alignment in kept]
        since = min([now, *starts]) - settings.patience_seconds[1]
        waiting: list[Passage] = []
        for each in sorted(self._waiting, key=lambda each: -each.end):
            is_own = [other for other in self.open if other.reference_id == each.reference_id]
            links = [*waiting, *map(Passage.roughly, is_own)] if is_own or held else []
            if each.alignment not in done and (
                each.end > since or any(are_linked(each, other, settings) for other in links)
            ):
                waiting.append(each)
        self._waiting = waiting[::-1]
        self._reported = [each for each in self._reported if each.end > self.earliest - 1]
        return plays

    def _is_held(self, passage: Passage, going: list[Passage]) -> bool:
        """Whether it may resume, or a line that is still open may outdo it or carry it on."""
        settings = self.settings
        # A whole airing waits for no parallel line, or a loop on air would never be logged.
        is_whole = passage.opens and passage.closes
        is_whole &= not any(are_rivals(passage, each, settings) for each in self._reported)
        for other in going:
            is_own, evidence = other.reference_id == passage.reference_id, other.alignment.evidence
            if is_own and is_whole:
                continue
            if evidence > settings.strong / 2 and are_linked(passage, other, settings):
                return True
            if is_own and evidence > settings.strong and other.start < passage.start:
                return True  # refining may yet bring its end near enough to link them
            contends = evidence > min(passage.alignment.evidence / 2, settings.enough_evidence)
            if contends and are_rivals(passage, other, settings):
                return True
        own = (each for each in self._waiting if each.reference_id == passage.reference_id)
        if any(e.end >= passage.end and e.closes and e.score >= self._threshold for e in own):
            return False
        return self._may_resume(passage)

    def _may_resume(self, passage: Passage) -> bool:
        settings, query, reference = self.settings, self.query, passage.alignment.reference
        waited, patience = query.latest - passage.end, settings.patience_seconds[1]
        remaining = (reference.duration - passage.reference_end) / passage.tempo
        if not patience < waited < min(remaining, settings.longest_gap_seconds) + patience:
            return waited <= patience
        is_song = reference.duration > SHORT_REFERENCE_SECONDS
        if is_song and waited < min(passage.seconds, settings.longest_talk_seconds):
            return True
        usual = query.decibels(np.maximum(passage.path.times[-12:], query.earliest)).max()
        after = query.decibels(np.arange(passage.end, query.latest, query.step))
        return bool(np.sum(after > usual - settings.dead_db) * query.step < patience)
