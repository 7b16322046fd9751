"""Receiving audio from a pipe or over HTTP, and reconnecting when a stream is lost."""

import errno
import itertools
import logging
import ssl
import threading
import time
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import av
import numpy as np
from av.container import InputContainer

from vlafp_jax.audio.address import redact
from vlafp_jax.audio.container import open_file, select_track
from vlafp_jax.audio.mixing import downmix
from vlafp_jax.audio.packets import Loss, decode_packets, resample_frames
from vlafp_jax.errors import AudioError
from vlafp_jax.monitoring.listener import Options

logger = logging.getLogger(__name__)

# Playlists and pipes deliver in bursts, so they get this many stall timeouts.
BURST_PATIENCE = 3

_BLOCK_SECONDS = 0.25
_SHORTEST_GAP_SECONDS = 1.0  # Less is a glitch that no airing fits in.
_FIRST_RETRY_SECONDS, _LONGEST_RETRY_SECONDS = 0.5, 30.0
_FIRST_CONTACT_ATTEMPTS = 4
_LONGEST_REPLAY_SECONDS = 120.0
_ENDLESS_BYTES = 2**31 - 2**20  # Some servers declare a huge length instead of none.


class Sound(NamedTuple):
    samples: np.ndarray
    arrival: float  # POSIX time
    live: bool  # False for a recording that is being downloaded


class Break(NamedTuple):
    """The stream was lost, or could not be reached."""

    reason: str


Received = Sound | Loss | Break


def receive_pipe(path: str, sample_rate: int) -> Iterator[Received]:
    heard = False
    with open_file(path) as file, file.open() as container:
        frames = decode_packets(container, select_track(container, path))
        try:
            for item in _sounds(frames, sample_rate, path, live=True):
                heard = True
                yield item
        except av.FFmpegError as error:
            raise AudioError(f"{path}: {error.strerror}; check what writes to the pipe") from None
    if not heard:
        raise AudioError(f"{path}: no sound came through; pipe in WAV, MP3, Ogg or MPEG-TS")


class StreamReceiver:
    """An HTTP, Icecast or HLS address. A stream is followed for ever, a recording to its end."""

    def __init__(
        self, address: str, sample_rate: int, options: Options, stop: threading.Event
    ) -> None:
        self._address, self._name = address, redact(address)
        self._rate, self._options, self._stop = sample_rate, options, stop
        self._live = True
        self._last_timestamp: float | None = None

    def receive(self) -> Iterator[Received]:
        if not self._address.lower().startswith(("http://", "https://")):
            raise AudioError(f"{self._name}: unsupported kind of address; use http:// or https://")
        heard, failures, lost_at = False, 0, time.monotonic()
        while True:
            try:
                for item in self._connection():
                    heard, failures, lost_at = True, 0, time.monotonic()
                    yield item
                if not self._live and not failures:
                    return
                reason = "the stream ended"
            except av.FFmpegError as error:  # Its full text holds the address, password and all.
                reason = _explain(error)
            except AudioError:
                if not heard:
                    raise
                reason = "the server sent no usable audio"
            failures += 1
            limit = self._options.retry_seconds
            if limit is None:
                hopeless = not heard and failures >= _FIRST_CONTACT_ATTEMPTS
            else:
                hopeless = time.monotonic() - lost_at >= limit
            yield Break(reason)
            if hopeless:
                raise AudioError(f"{self._name}: {reason}; check the address, or raise --retry-for")
            wait = min(_FIRST_RETRY_SECONDS * 2 ** min(failures - 1, 10), _LONGEST_RETRY_SECONDS)
            if failures == 1 and (heard or limit):
                logger.warning("%s: %s; reconnecting", self._name, reason)
            if self._stop.wait(wait):
                return

    def _connection(self) -> Iterator[Received]:
        with self._open() as container:
            is_playlist = container.format.name == "hls"
            finite = (
                container.duration if is_playlist else 0 < (container.size or 0) < _ENDLESS_BYTES
            )
            self._live = not finite
            frames = decode_packets(container, select_track(container, self._name))
            if is_playlist or finite:
                frames = self._unheard(frames)
            yield from _sounds(frames, self._rate, self._name, live=self._live)

    def _open(self) -> InputContainer:
        stall = self._options.stall_seconds
        options = {
            "protocol_whitelist": "http,https,tcp,tls,crypto,httpproxy",
            "rw_timeout": str(round(stall * 1e6)),
            "analyzeduration": "500000",
            "ignore_length": "1",
            "tls_verify": "1",
            "user_agent": "vlafp",
        }
        if authorities := ssl.get_default_verify_paths().cafile:
            options["ca_file"] = authorities
        scheme, _, rest = self._address.partition(":")
        return av.open(
            f"{scheme.lower()}:{rest}",
            container_options=options,
            timeout=BURST_PATIENCE * stall,
            metadata_errors="ignore",
        )

    def _unheard(self, frames: Iterable[av.AudioFrame | Loss]) -> Iterator[av.AudioFrame | Loss]:
        """Skip what an earlier connection delivered, which would log its airings twice."""
        heard = self._last_timestamp
        reach = _LONGEST_REPLAY_SECONDS if self._live else float("inf")

        def is_replay(frame: av.AudioFrame | Loss) -> bool:
            if heard is None:
                return False
            return isinstance(frame, Loss) or frame.time is None or 0 <= heard - frame.time < reach

        for frame in itertools.dropwhile(is_replay, frames):
            if not isinstance(frame, Loss):
                self._last_timestamp = frame.time
            yield frame


def _sounds(
    frames: Iterable[av.AudioFrame | Loss], sample_rate: int, name: str, *, live: bool
) -> Iterator[Sound | Loss]:
    """Blocks as they arrive. A long loss is announced before the silence that stands for it."""
    losses: list[float] = []
    blocks = resample_frames(
        frames,
        sample_rate,
        name=name,
        block_seconds=_BLOCK_SECONDS,
        on_loss=lambda _, seconds: losses.append(seconds),
    )
    for block in downmix(blocks, sample_rate):
        yield from (Loss(seconds) for seconds in losses if seconds >= _SHORTEST_GAP_SECONDS)
        losses.clear()
        yield Sound(block, time.time(), live)


def _explain(error: av.FFmpegError) -> str:
    if isinstance(error, av.ExitError | TimeoutError):
        return "the stream stalled"
    if isinstance(error, av.InvalidDataError):
        return "the server sent no usable audio"
    if isinstance(error, av.EOFError):
        return "the stream ended"
    if error.errno == errno.EIO:  # FFmpeg's word for a cut connection, a bad name and bad TLS.
        return "the connection failed (network, host name or certificate)"
    return error.strerror or "the connection failed"
