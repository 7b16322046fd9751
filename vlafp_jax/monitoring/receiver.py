"""Receiving audio from a pipe or an address, and reconnecting when it is lost."""

import logging
import re
import threading
from collections.abc import Iterator
from contextlib import closing

import av

from vlafp_jax.audio.address import redact
from vlafp_jax.audio.ahead import ReadAhead
from vlafp_jax.audio.stages.decode import decode_parts
from vlafp_jax.audio.stages.demux import demux_stream
from vlafp_jax.audio.stages.open import FileObject, not_audio, open_file
from vlafp_jax.errors import AudioError
from vlafp_jax.jobs.inputs import name_of
from vlafp_jax.monitoring.options import Options
from vlafp_jax.monitoring.sources.connect import SEGMENTED, Kind, connect
from vlafp_jax.monitoring.sources.dash import Manifest
from vlafp_jax.monitoring.sources.download import demux_download
from vlafp_jax.monitoring.sources.failures import ENDED, NOT_AUDIO, StoppedError, StreamError
from vlafp_jax.monitoring.sources.hls.follow import Follower
from vlafp_jax.monitoring.sources.hls.listen import listen
from vlafp_jax.monitoring.sources.icecast import Icecast
from vlafp_jax.monitoring.sources.items import Break, Received, Recording, Sound, sounds
from vlafp_jax.monitoring.sources.retry import GaveUpError, Retry
from vlafp_jax.monitoring.sources.web import Client, Response, is_web_address

logger = logging.getLogger(__name__)

# Playlists and pipes deliver in bursts, so they get this many stall timeouts.
BURST_PATIENCE = 3

_REJOIN_PATIENCE = 2  # stall timeouts, for which a lost stream may yet go on without a gap
_BUSY = re.compile("full|unavailable|busy|too many", re.IGNORECASE)


def receive_pipe(
    source: str | FileObject, sample_rate: int, options: Options, stop: threading.Event
) -> Iterator[Received]:
    def read() -> Iterator[bytes]:
        with open_file(source) as file:
            yield from file.chunks()

    def until_stopped(chunks: ReadAhead[bytes]) -> Iterator[bytes]:
        while not (stop.is_set() or chunks.is_finished):
            yield from chunks.take(timeout=0.1)
        yield from chunks.take(timeout=0)

    if options.start_time is not None:
        yield Recording(options.start_time)
    heard, path = False, name_of(source)
    with ReadAhead(read(), depth=4) as chunks:
        frames = decode_parts(demux_stream(until_stopped(chunks), path, options.selection))
        try:
            for item in sounds(frames, sample_rate, path, live=True, channel=options.channel):
                heard = True
                yield item
        except (av.FFmpegError, OSError) as error:
            if heard and not stop.is_set():
                raise AudioError(f"{path}: {error.strerror}; check what feeds the pipe") from None
    if not heard and not stop.is_set():
        raise not_audio(path, is_pipe=True)


class StreamReceiver:
    """A web address. A stream is followed for ever, a recording to its end."""

    def __init__(
        self, address: str, sample_rate: int, options: Options, stop: threading.Event
    ) -> None:
        self._address, self._name = address, redact(address)
        self._rate, self._options = sample_rate, options
        stall = options.stall_seconds
        self._client = Client(address, options.headers, stall, stop)
        self._retry = retry = Retry(self._name, options.retry_seconds, stop)
        self._icecast = Icecast(self._connect, retry, _REJOIN_PATIENCE * stall)
        self._follower = Follower(
            self._client,
            self._connect,
            retry,
            self._name,
            options.track,
            BURST_PATIENCE * stall,
            Manifest(options.track, self._name).read,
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
            yield from self._breaks(str(error))
            remedy = "try again later" if _BUSY.search(str(error)) else "check the address"
            raise AudioError(f"{self._name}: {error}; {remedy}, or raise --retry-for") from None
        except StoppedError:
            if not self._retry.live:
                raise AudioError(f"{self._name}: stopped before its end; run it again") from None
            if self.trouble:
                yield from self._breaks(self.trouble)

    def _breaks(self, reason: str) -> Iterator[Break]:
        """The first cause too, which may have been kept back while there was hope."""
        return map(Break, dict.fromkeys((self._retry.first_trouble or reason, reason)))

    def _connect(self) -> tuple[Response, Kind]:
        return connect(self._client, self._address, is_live=self._retry.heard and self._retry.live)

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
                    raise GaveUpError(self.trouble or NOT_AUDIO)
                return
            except StreamError as error:
                is_junk = str(error) == ENDED and not (sounded or self._retry.heard)
                reason = NOT_AUDIO if is_junk else str(error)
            except (av.FFmpegError, AudioError) as error:
                if isinstance(error, AudioError) and not (self._retry.heard and self._retry.live):
                    raise
                if not self._retry.live:
                    raise GaveUpError("it is damaged" if sounded else NOT_AUDIO) from None
                reason = NOT_AUDIO
            yield from self._breaks(reason)
            if not self._icecast.successor:
                self._retry.fail(reason)

    def _listen(self, response: Response, kind: Kind) -> Iterator[Received]:
        retry, start, channel = self._retry, self._options.start_time, self._options.channel
        playlist = self._follower.enter(response, kind) if kind in SEGMENTED else None
        if not retry.heard:  # Later, a station that is down may serve an apology from a file.
            was_live, retry.live = (
                retry.live,
                not (playlist.has_ended if playlist else kind == "file"),
            )
            if was_live and not retry.live:
                yield Recording(start)
        if playlist:
            pieces, dated = self._follower.pieces(playlist), retry.live or start is None
            yield from listen(
                pieces, self._rate, self._name, live=retry.live, dated=dated, channel=channel
            )
            if retry.live and retry.heard:
                logger.warning("%s: its playlist says that it is over", self._name)
        elif not retry.live:
            parts = demux_download(
                self._client, response, retry, self._name, self._options.selection
            )
            yield from sounds(
                decode_parts(parts), self._rate, self._name, live=False, channel=channel
            )
        else:
            yield from self._listen_to_stream(response)

    def _listen_to_stream(self, response: Response) -> Iterator[Received]:
        icecast = self._icecast
        chunks, selection = icecast.chunks(response), self._options.selection
        parts = demux_stream(chunks, self._name, selection, is_sequel=self._retry.heard)
        for item in sounds(
            decode_parts(parts, lead=False),
            self._rate,
            self._name,
            live=True,
            steady=True,
            arrival=lambda: icecast.arrival,
            channel=selection.channel,
        ):
            if isinstance(item, Sound):
                icecast.note_sound(len(item.samples) / self._rate)
            yield item
        if not icecast.was_a_file:
            raise StreamError(ENDED)
        logger.warning("%s: was a slow download, so its times of day mean nothing", self._name)
