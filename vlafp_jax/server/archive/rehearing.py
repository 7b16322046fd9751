"""A span of kept sound, matched again with the whole catalogue."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import timedelta

from vlafp_jax.airtime.scan import PIECE_SECONDS
from vlafp_jax.airtime.sightings import MARGIN_SECONDS, merged
from vlafp_jax.jobs.engine import Engine
from vlafp_jax.monitoring.clock import Clock
from vlafp_jax.monitoring.events import Airing, Progress
from vlafp_jax.monitoring.excerpts import RecentAudio
from vlafp_jax.monitoring.logbook import Logbook
from vlafp_jax.monitoring.options import Options
from vlafp_jax.records import Library, Span
from vlafp_jax.server.archive.shelf import Shelf
from vlafp_jax.server.log import amending, database
from vlafp_jax.server.log.database import to_ms
from vlafp_jax.server.log.stations import Station
from vlafp_jax.server.log.writing import LogWriter

_JOINT_SECONDS = 0.2
_EXCERPT_SECONDS = 5.0


def with_logged_rows(log: LogWriter, station: Station, shelf: Shelf, span: Span) -> Span:
    """Widened, so that each row in it is judged whole."""
    if not (pieces := shelf.pieces(*span)):
        return span
    first = pieces[0].utc + timedelta(seconds=span[0] - pieces[0].start)
    last = pieces[-1].utc + timedelta(seconds=span[1] - pieces[-1].start)
    margin = round(1000 * MARGIN_SECONDS)
    with database.reading(log.file) as connection:
        rows = amending.airings_over(
            connection, station, to_ms(first) + margin, to_ms(last) - margin
        )
    start = min([span[0], *(row["query_start"] - MARGIN_SECONDS for _, row in rows)])
    return start, max([span[1], *(row["query_end"] + MARGIN_SECONDS for _, row in rows)])


def rehear(
    engine: Engine,
    library: Library,
    threshold: float,
    shelf: Shelf,
    span: Span,
    pause: Callable[[], object],
) -> Iterator[Airing]:
    """Each unbroken stretch in it has a matcher of its own, as when it was live."""
    for start, end in merged(((e.start, e.end) for e in shelf.pieces(*span)), _JOINT_SECONDS):
        start, end, clock = max(start, span[0]), min(end, span[1]), Clock()
        for piece in shelf.pieces(start, end):
            clock.stamp(piece.start, piece.utc)
        logbook = Logbook(engine, library, Options(threshold), Progress("", start), clock)
        while start < end:
            block = shelf.cut(start, min(start + PIECE_SECONDS, end), engine.sample_rate)
            yield from logbook.feed(block)
            start += PIECE_SECONDS
            pause()
        yield from logbook.finish()


def with_excerpt(airing: Airing, shelf: Shelf, sample_rate: int) -> Airing:
    sound, start = RecentAudio(sample_rate), airing.query_start
    sound.append(shelf.cut(start, min(airing.query_end, start + _EXCERPT_SECONDS), sample_rate))
    return replace(airing, _excerpt=sound.excerpt(0, _EXCERPT_SECONDS))
