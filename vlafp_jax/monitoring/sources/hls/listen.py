"""From segments to sound. One decoder serves each run of segments in which nothing changes."""

import itertools
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime

import av

from vlafp_jax.audio.stages.decode import Loss, decode_parts, seconds_of
from vlafp_jax.audio.stages.demux import demux_stream
from vlafp_jax.audio.stages.framing import is_transport_stream
from vlafp_jax.audio.stages.selection import Selection
from vlafp_jax.errors import AudioError
from vlafp_jax.monitoring.sources.hls.follow import Piece
from vlafp_jax.monitoring.sources.items import (
    SHORTEST_GAP_SECONDS,
    Missing,
    Received,
    Sound,
    Stamp,
    sounds,
)

# An MP4 demuxer's index grows, and the station's dates drift against its samples.
_LONGEST_RUN_SECONDS = 600.0
_HELD_SECONDS = 1.5  # More than a demuxer holds back, or a playlist rounds off.
_FAILURES_AT_FIRST = 3


def listen(
    pieces: Iterable[Piece | Missing],
    sample_rate: int,
    name: str,
    *,
    live: bool,
    dated: bool,
    channel: int | None,
) -> Iterator[Received]:
    """With `dated`, the playlist's dates are passed on. Raises if nothing can be decoded."""
    heard, failures = False, []
    for _, group in itertools.groupby(_numbered(pieces), lambda pair: pair[0]):
        alike = (item for _, item in group)
        for first in alike:
            if isinstance(first, Missing):
                yield first
                continue
            if dated and first.date is not None:
                yield Stamp(datetime.fromtimestamp(first.date, UTC))
            run = _Run(first, alike)
            frames = run.frames(name, channel, is_sequel=heard, lead=not (heard or live))
            try:
                for item in sounds(
                    frames, sample_rate, name, live=live, arrival=run.arrival, channel=channel
                ):
                    heard |= isinstance(item, Sound)
                    yield item
            except (av.FFmpegError, AudioError) as error:
                if not heard:
                    failures.append(error)
            if not heard and len(failures) >= _FAILURES_AT_FIRST:
                raise failures[0]
            if run.owed >= SHORTEST_GAP_SECONDS:
                yield Missing(run.owed, "a segment held no usable audio")
            elif run.owed > 0 and not run.has_sounded:
                yield Missing(run.owed)
    if failures and not heard:
        raise failures[0]


def _numbered(pieces: Iterable[Piece | Missing]) -> Iterator[tuple[int, Piece | Missing]]:
    """The same number for as long as a decoder can carry on."""
    number, shape = 0, None
    for piece in pieces:
        if isinstance(piece, Missing):
            number, shape = number + 1, None
        else:
            has_changed = shape != (shape := (piece.header, _kind(piece), piece.track))
            number += has_changed or piece.starts_afresh or piece.media[4:8] == b"ftyp"
        yield number, piece


def _kind(piece: Piece) -> str | None:
    if (piece.header or piece.media)[4:8] == b"ftyp":
        return "mp4"
    return "mpegts" if is_transport_stream(piece.media[:1024]) else None


class _Run:
    """Takes pieces until one gives less sound than the playlist promised. That much is `owed`."""

    def __init__(self, first: Piece, rest: Iterator[Piece | Missing]) -> None:
        self._piece, self._rest = first, rest
        self.owed, self.has_sounded = 0.0, False

    def arrival(self) -> float:
        return self._piece.arrival

    def frames(
        self, name: str, channel: int | None, *, is_sequel: bool, lead: bool
    ) -> Iterator[av.AudioFrame | Loss]:
        selection, kind = Selection(self._piece.track, channel), _kind(self._piece)
        parts = demux_stream(self._chunks(), name, selection, kind=kind, is_sequel=is_sequel)
        for frame in decode_parts(parts, lead=lead):
            self.owed -= frame.seconds if isinstance(frame, Loss) else seconds_of(frame)
            self.has_sounded |= not isinstance(frame, Loss)
            yield frame

    def _chunks(self) -> Iterator[bytes]:
        yield self._piece.header
        seconds = 0.0
        while True:
            seconds += self._piece.seconds
            self.owed = owed = self.owed + self._piece.seconds
            yield self._piece.media
            if self.owed > _HELD_SECONDS or seconds >= _LONGEST_RUN_SECONDS:
                return
            if self.owed < owed:
                self.owed = 0.0
            if not isinstance(piece := next(self._rest, None), Piece):
                return
            self._piece = piece
