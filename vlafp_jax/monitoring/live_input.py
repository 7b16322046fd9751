"""Receiving audio from a pipe or an address, and reconnecting when it is lost."""

import logging
import threading
from collections.abc import Iterator
from contextlib import closing

import av

from vlafp_jax.audio.address import redact
from vlafp_jax.audio.ahead import ReadAhead
from vlafp_jax.audio.stages.decode import decode_parts
from vlafp_jax.audio.stages.demux import demux_stream
from vlafp_jax.audio.stages.open import open_file
from vlafp_jax.errors import AudioError
from vlafp_jax.monitoring.one_stretch import Options
from vlafp_jax.monitoring.sources.connect import Kind, connect
from vlafp_jax.monitoring.sources.download import demux_download
from vlafp_jax.monitoring.sources.hls.follow import Follower
from vlafp_jax.monitoring.sources.hls.listen import listen
from vlafp_jax.monitoring.sources.icecast import Icecast
from vlafp_jax.monitoring.sources.items import Break, Received, Recording, Sound, sounds
from vlafp_jax.monitoring.sources.retry import GaveUpError, Retry
from vlafp_jax.monitoring.sources.web import (
    ENDED,
    Client,
    Response,
    StoppedError,
    StreamError,
    is_web_address,
)

logger = logging.getLogger(__name__)

# Playlists and pipes deliver in bursts, so they get this many stall timeouts.
BURST_PATIENCE = 3

_REJOIN_PATIENCE = 2  # stall timeouts, for which a lost stream may yet go on without a gap
_NOT_AUDIO = "the server sent no usable audio, so this is not a stream"


def receive_pipe(
    path: str, sample_rate: int, options: Options, stop: threading.Event
) -> Iterator[Received]:
    def read() -> Iterator[bytes]:
        with open_file(path) as file:
            yield from file.chunks()

    def until_stopped(chunks: ReadAhead[bytes]) -> Iterator[bytes]:
        while not (stop.is_set() or chunks.is_finished):
            yield from chunks.take(timeout=0.1)
        yield from chunks.take(timeout=0)

    if options.start_time is not None:
        yield Recording(options.start_time)
    heard = False
    with ReadAhead(read(), depth=4) as chunks:
        frames = decode_parts(demux_stream(until_stopped(chunks), path, options.track))
        try:
            for item in sounds(frames, sample_rate, path, live=True):
                heard = True
                yield item
        except (av.FFmpegError, OSError) as error:
            if heard and not stop.is_set():
                raise AudioError(f"{path}: {error.strerror}; check what feeds the pipe") from None
    if not heard and not stop.is_set():
        remedy = "pipe in WAV, MP3, Ogg or MPEG-TS"
        raise AudioError(f"{path}: not audio, or damaged beyond reading; {remedy}")


class StreamReceiver:
    """An HTTP, Icecast or HLS address. A stream is followed for ever, a recording to its end."""

    def __init__(
        self, address: str, sample_rate: int, options: Options, stop: threading.Event
    ) -> None:
        self._address, self._name = address, redact(address)
        self._rate, self._options = sample_rate, options
        stall = options.stall_seconds
        self._client = Client(stall, stop)
        self._retry = retry = Retry(self._name, options.retry_seconds, stop)
        self._icecast = Icecast(self._connect, retry, _REJOIN_PATIENCE * stall)
        self._follower = Follower(
            self._client, self._connect, retry, self._name, options.track, BURST_PATIENCE * stall
        )

    @property
    def trouble(self) -> str | None:
        """Why no sound is coming, although it may not be lost yet."""
        return self._retry.trouble

    def receive(self) -> Iterator[Received]:
        if not is_web_address(self._address):
            raise AudioError(f"{self._name}: unsupported kind of address; use http:// or https://")
        try:
            with closing(self._icecast):
                yield from self._reconnecting()
        except GaveUpError as error:
            yield Break(self.trouble or str(error))
            remedy = "check the address, or raise --retry-for"
            raise AudioError(f"{self._name}: {error}; {remedy}") from None
        except StoppedError:
            if not self._retry.live:
                raise AudioError(f"{self._name}: stopped before its end; run it again") from None
            if self.trouble:
                yield Break(self.trouble)

    def _connect(self) -> tuple[Response, Kind]:
        return connect(self._client, self._address)

    def _reconnecting(self) -> Iterator[Received]:
        while True:
            sounded = False
            try:
                response, kind = self._icecast.successor or self._connect()
                self._icecast.successor = None
                with response:
                    for item in self._listen(response, kind):
                        if isinstance(item, Sound):
                            sounded = True
                            self._retry.succeed(item.arrival)
                        yield item
                if not self._retry.heard:
                    raise GaveUpError(self.trouble or _NOT_AUDIO)
                return
            except StreamError as error:
                is_junk = str(error) == ENDED and not (sounded or self._retry.heard)
                reason = _NOT_AUDIO if is_junk else str(error)
            except (av.FFmpegError, AudioError) as error:
                if isinstance(error, AudioError) and not (self._retry.heard and self._retry.live):
                    raise
                if not self._retry.live:
                    raise GaveUpError("it is damaged" if sounded else _NOT_AUDIO) from None
                reason = _NOT_AUDIO
            yield Break(reason)
            if not self._icecast.successor:
                self._retry.fail(reason)

    def _listen(self, response: Response, kind: Kind) -> Iterator[Received]:
        retry, track, start = self._retry, self._options.track, self._options.start_time
        playlist = self._follower.enter(response) if kind == "hls" else None
        if not retry.heard:  # Later, a station that is down may serve an apology from a file.
            was_live, retry.live = (
                retry.live,
                not (playlist.has_ended if playlist else kind == "file"),
            )
            if was_live and not retry.live:
                yield Recording(start)
        if playlist:
            pieces, dated = self._follower.pieces(playlist), retry.live or start is None
            yield from listen(pieces, self._rate, self._name, live=retry.live, dated=dated)
            if retry.live and retry.heard:
                logger.warning("%s: its playlist says that it is over", self._name)
        elif not retry.live:
            parts = demux_download(self._client, response, retry, self._name, track)
            yield from sounds(decode_parts(parts), self._rate, self._name, live=False)
        else:
            yield from self._listen_to_stream(response)

    def _listen_to_stream(self, response: Response) -> Iterator[Received]:
        icecast = self._icecast
        parts = demux_stream(icecast.chunks(response), self._name, self._options.track)
        yield from sounds(
            decode_parts(parts),
            self._rate,
            self._name,
            live=True,
            steady=True,
            arrival=lambda: icecast.arrival,
        )
        raise StreamError(ENDED)
