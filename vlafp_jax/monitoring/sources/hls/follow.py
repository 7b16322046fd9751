"""Following a playlist: loading it again and again, and getting each new segment."""

from collections.abc import Callable, Iterator
from http import HTTPStatus
from typing import NamedTuple

from vlafp_jax.audio.stages.tracks import TrackChoice
from vlafp_jax.monitoring.clock import steady_time
from vlafp_jax.monitoring.sources.connect import SEGMENTED, Kind
from vlafp_jax.monitoring.sources.failures import STALLED, RefusedError, StreamError
from vlafp_jax.monitoring.sources.hls.backlog import Backlog, Due
from vlafp_jax.monitoring.sources.hls.playlist import Playlist, Variant, parse
from vlafp_jax.monitoring.sources.hls.segments import SegmentReader
from vlafp_jax.monitoring.sources.items import Missing
from vlafp_jax.monitoring.sources.retry import Retry
from vlafp_jax.monitoring.sources.web import Client, Response

_ATTEMPTS = 3  # at a segment; and segments lost in a row before starting from the top
_LONGEST_PATIENCE_SECONDS = 120.0


class Piece(NamedTuple):
    """A segment, ready for a decoder."""

    header: bytes
    media: bytes
    seconds: float
    date: float | None
    arrival: float
    starts_afresh: bool
    track: TrackChoice


class Follower:
    """Keeps its place from one connection to the next."""

    def __init__(
        self,
        client: Client,
        connect: Callable[[], tuple[Response, Kind]],
        retry: Retry,
        name: str,
        track: TrackChoice,
        patience_seconds: float,
        read_manifest: Callable[[bytes, str, float], Playlist],
    ) -> None:
        """`read_manifest` makes a playlist of DASH, given its address and the time."""
        self._read_manifest, self._is_dash = read_manifest, False
        self._client, self._connect, self._retry = client, connect, retry
        self._name, self._wanted, self._patience = name, track, patience_seconds
        self._reader = SegmentReader(client)
        self._url, self._variant, self._track = "", 0, track
        self._backlog: Backlog | None = None
        self._lost_in_a_row, self._loaded_at, self._asked_at = 0, 0.0, 0.0

    def enter(self, response: Response, kind: Kind) -> Playlist:
        """The media playlist that the station's address leads to."""
        self._is_dash = kind == "dash"
        found = self._parse(bytes(response.held), response, self._wanted)
        if isinstance(found, Playlist):
            self._track = None if self._is_dash else self._wanted
            return found
        failure = StreamError("its playlist names no stream")
        for index, variant in enumerate(found):
            try:
                playlist = self._load(variant.url)
            except StreamError as error:
                failure = error
                continue
            if self._backlog and index != self._variant:
                self._backlog.forget()
            self._variant, self._track = index, variant.track
            return playlist
        raise failure

    def pieces(self, playlist: Playlist) -> Iterator[Piece | Missing]:
        """To the playlist's end, or to a `StreamError` once it is too late to lose nothing."""
        is_resuming = self._backlog is not None
        self._backlog = backlog = self._backlog or Backlog(
            self._reader.media, live=self._retry.live
        )
        backlog.news_at = backlog.news_at or steady_time()
        self._reader.forget()
        backlog.update(playlist, steady_time(), was_lost=is_resuming)
        if is_resuming and backlog.due and self._retry.heard:
            yield Missing(0.0)  # The backlog knows what was lost, and may know that nothing was.
        while True:
            yield from self._drain(backlog)
            if playlist.has_ended and not backlog.due:
                return
            self._retry.pause(self._wait(backlog))
            if not playlist.has_ended:
                playlist = self._reload(playlist, backlog)
                backlog.update(playlist, steady_time())

    def _wait(self, backlog: Backlog) -> float:
        """A target duration after asking for a playlist that had changed, or else half (6.3.4)."""
        if backlog.due:  # A segment failed, and may have a fresh token by now.
            return min(backlog.typical_seconds / 2, 0.5)
        seconds = backlog.reload_seconds * (1 if self._is_behind(backlog) else 0.5)
        return max(0.0, self._asked_at + max(seconds, 0.1) - steady_time())

    def _drain(self, backlog: Backlog) -> Iterator[Piece | Missing]:
        while backlog.due:
            due = backlog.due[0]
            if due.missed_seconds:
                cause = self._retry.trouble
                yield Missing(due.missed_seconds, cause) if cause else Missing(due.missed_seconds)
                due.missed_seconds = 0.0
            if due.segment.is_absent or (self._lost_in_a_row and not due.is_listed):
                yield Missing(backlog.due.popleft().segment.seconds)
                continue
            try:
                piece = self._get(due, backlog)
            except StreamError as error:
                due.attempts += 1
                if due.attempts < _ATTEMPTS and due.is_listed:
                    return
                yield from self._lose(backlog, error)
            else:
                backlog.due.popleft()
                self._lost_in_a_row = 0
                yield piece

    def _get(self, due: Due, backlog: Backlog) -> Piece:
        segment = due.segment
        if due.starts_afresh:
            self._reader.forget()
        header, media = self._reader.header(segment), self._reader.media(segment)
        backlog.remember(segment, media)
        return Piece(
            header,
            media,
            segment.seconds,
            segment.date,
            due.arrival,
            due.starts_afresh,
            self._track,
        )

    def _lose(self, backlog: Backlog, error: StreamError) -> Iterator[Missing]:
        if not self._retry.live and not isinstance(error, RefusedError):
            raise error  # A recording can wait for its server.
        self._lost_in_a_row += 1
        seconds = backlog.due.popleft().segment.seconds
        is_gone = isinstance(error, RefusedError) and error.status == HTTPStatus.NOT_FOUND
        yield Missing(seconds) if is_gone else Missing(seconds, str(error))
        if not self._retry.heard:
            self._retry.suspect(str(error))
        if not self._lost_in_a_row % _ATTEMPTS and (self._retry.live or not self._retry.heard):
            raise error  # Its session may have expired.

    def _reload(self, playlist: Playlist, backlog: Backlog) -> Playlist:
        window = min(sum(each.seconds for each in playlist.segments), _LONGEST_PATIENCE_SECONDS)
        deadline = backlog.news_at + max(self._patience, window, 3 * backlog.beat_seconds)
        reason, failures = STALLED, 0
        if self._loaded_at - backlog.news_at > 3 * backlog.beat_seconds:
            self._retry.suspect(STALLED)
        while steady_time() < deadline or (not failures and self._is_behind(backlog)):
            try:
                if failures % 3 < 2:
                    return self._load(self._url)
                response, kind = self._connect()  # The address that it led to may have expired.
                response.close()
                if kind in SEGMENTED:
                    return self.enter(response, kind)
                break
            except StreamError as error:
                reason, failures = str(error), failures + 1
                self._retry.fail(reason, longest=backlog.typical_seconds)
        raise StreamError(reason)

    def _is_behind(self, backlog: Backlog) -> bool:
        """Whether the quiet is our own, because the last segments were slow to get or to hear."""
        return self._loaded_at <= backlog.news_at

    def _load(self, url: str) -> Playlist:
        with self._client.get(url) as response:
            found = self._parse(response.read_playlist(), response, None)
        if not isinstance(found, Playlist):
            raise StreamError("its playlist is malformed")
        return found

    def _parse(
        self, body: bytes, response: Response, track: TrackChoice
    ) -> Playlist | list[Variant]:
        found: Playlist | list[Variant]
        if self._is_dash:
            found = self._read_manifest(body, response.url, response.server_time)
        else:
            heard = self._backlog.last_number if self._backlog else None
            found = parse(body, response.url, track, self._name, heard)
        if isinstance(found, Playlist):
            self._url, self._asked_at, self._loaded_at = (
                response.url,
                response.opened,
                steady_time(),
            )
        return found
