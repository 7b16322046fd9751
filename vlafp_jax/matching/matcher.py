"""Finds every airing in a query of any length, block by block."""

import threading
from collections.abc import Iterable
from contextlib import nullcontext
from dataclasses import replace

import numpy as np

from vlafp_jax.audio.frames import bounded_blocks
from vlafp_jax.fingerprinter import Fingerprinter
from vlafp_jax.matching.passage import Passage
from vlafp_jax.matching.places import is_as_good, other_places
from vlafp_jax.matching.score import settings_for
from vlafp_jax.matching.search import Round
from vlafp_jax.matching.select import Play, gathered
from vlafp_jax.matching.stream import Stream
from vlafp_jax.matching.timeline import lay_out
from vlafp_jax.matching.verdict import examine
from vlafp_jax.records import Library, Match, union_seconds

DEFAULT_THRESHOLD = 0.5

# Streams that work at once spend more on passing the interpreter lock than a second core gives,
# unless the catalogue is so large that most of the work is searching it.
_LIVE_TURN = threading.Lock()
_LIGHT_SEGMENTS = 100_000
_MOST_PLOTTED = 400


class Monitor:
    """Memory is bounded, and the result depends neither on the blocks' size nor on `live`.

    `live` reports sooner and costs more; `wide` looks for all the changes that `match_clip` does.
    """

    def __init__(
        self,
        fingerprinter: Fingerprinter,
        library: Library,
        *,
        query: str,
        threshold: float = DEFAULT_THRESHOLD,
        live: bool = False,
        wide: bool = False,
    ) -> None:
        settings = settings_for(fingerprinter.weights)
        settings = settings.wide() if wide else settings
        settings = replace(settings, rounds_at_once=1) if live else settings
        self._stream, self._name = Stream(fingerprinter, library, settings, threshold), query
        is_light = fingerprinter.embedder.runs_on_numpy and library.segment_count < _LIGHT_SEGMENTS
        self._turn = _LIVE_TURN if live and is_light else nullcontext()
        self._playing: list[Match] | None = []

    @property
    def settled_seconds(self) -> float:
        """No airing that is still to be reported starts before this."""
        settings = self._stream.settings
        return max(0.0, self._stream.earliest - settings.edge_seconds / settings.tempos[0] - 1)

    @property
    def playing(self) -> list[Match]:
        """What is on air, as far as it has been heard. It is worked out at most once a round."""
        if self._playing is None:
            plays = self._stream.playing()
            self._playing = [_as_heard(play, self._stream, self._name) for play in plays]
        return self._playing

    def feed(self, samples: np.ndarray) -> list[Match]:
        """The airings that are now known to be over."""
        with self._turn:
            return self._log(self._stream.search.feed(samples))

    def finish(self) -> list[Match]:
        """The airings that the end of the query closes."""
        return self._log(self._stream.search.finish())

    def _log(self, rounds: Iterable[Round]) -> list[Match]:
        log = []
        for each in rounds:
            log += [_record(play, self._stream, self._name) for play in self._stream.advance(each)]
            self._playing = None
        return log


def match_clip(
    fingerprinter: Fingerprinter,
    library: Library,
    blocks: Iterable[np.ndarray] | np.ndarray,
    *,
    query: str,
    threshold: float = DEFAULT_THRESHOLD,
    exclusive: bool = True,
    wide: bool = True,
    repeats: bool = False,
) -> list[Match]:
    """Every occurrence of a reference in the clip, best first.

    Unless `exclusive`, several references may claim the same stretch of it. With `repeats`, the
    clip is the library's one reference, and what it repeats is sought.
    """
    settings = settings_for(fingerprinter.weights).for_clips()
    settings = replace(settings.wide() if wide else settings, exclusive=exclusive, repeats=repeats)
    stream = Stream(fingerprinter, library, settings, threshold)
    found = [
        (play, _record(play, stream, query))
        for each in stream.search.rounds(bounded_blocks(blocks))
        for play in stream.advance(each)
    ]

    def merit(play: Play) -> float:
        return sum(gathered(each, np.array([each.end]), settings).item() for each in play)

    # Scores saturate; among the certain matches, the one that explains more is better.
    found.sort(key=lambda each: (round(each[1].score, 3), merit(each[0])), reverse=True)
    matches = []
    for play, match in found:
        longest = _longest(play)
        places = [] if repeats else other_places(longest, stream.query)
        passages = (stream.verifier.verify(each)[0] for each in places)
        others = [p for p in passages if p.score >= threshold and is_as_good(p, longest)]
        others.sort(key=lambda other: other.reference_start)
        matches += [match, *(_record((other,), stream, query) for other in others)]
    return matches


def _longest(play: Play) -> Passage:
    return max(play, key=lambda passage: passage.seconds)


def _as_heard(play: Play, stream: Stream, name: str) -> Match:
    """Without a verdict's work: `partial`, from its first passage to its last."""
    reference, longest = play[0].alignment.reference, _longest(play)
    label = stream.library.label(longest.reference_id)
    spans = [(max(0.0, e.reference_start), min(reference.duration, e.reference_end)) for e in play]
    return Match(
        query=name,
        reference=label.name,
        query_start=max(0.0, float(play[0].start)),
        query_end=float(play[-1].end),
        reference_start=float(spans[0][0]),
        reference_end=float(spans[-1][1]),
        score=max(each.score for each in play),
        tempo=float(longest.tempo),
        coverage=float(union_seconds(spans) / reference.duration),
        reference_id=label.reference_id,
        verdict="partial",
        pitch=round(longest.alignment.view.pitch, 2),
        metadata=label.metadata,
    )


def _record(play: Play, stream: Stream, name: str) -> Match:
    first, last, seconds = play[0], play[-1], stream.query.seconds
    line = lay_out(play, stream.query, stream.settings)
    presence = examine(play, line, seconds, stream.settings)
    # After a loop, the reference's outermost parts need not be the first and the last to air.
    starts_first = all(first.reference_start <= each.reference_start for each in play)
    ends_last = all(last.reference_end >= each.reference_end for each in play)
    start = max(0.0, first.opening.to_query(presence.start) if starts_first else first.start)
    end = min(seconds, last.closing.to_query(presence.end) if ends_last else last.end)
    unheard = union_seconds(presence.missing + presence.different)
    points = np.hstack([[e.path.peak_times, e.path.centres, e.path.similarities] for e in play]).T
    return replace(
        _as_heard(play, stream, name),
        query_start=float(start),
        query_end=float(max(start, end)),
        reference_start=float(presence.start),
        reference_end=float(presence.end),
        coverage=max(0.0, float(1 - unheard / first.alignment.reference.duration)),
        alignment=tuple(map(tuple, points[:: len(points) // _MOST_PLOTTED + 1].tolist())),
        verdict=presence.verdict,
        missing=presence.missing,
        different=presence.different,
        prominence=line.prominence,
    )
