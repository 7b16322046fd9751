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
from vlafp_jax.audio.container import LENIENT_TAGS, open_file, select_track
from vlafp_jax.audio.mixing import downmix
from vlafp_jax.audio.packets import Loss, decode_packets, resample_frames
from vlafp_jax.errors import AudioError
from vlafp_jax.monitoring.one_stretch import Options

logger = logging.getLogger(__name__)

# Playlists and pipes deliver in bursts, so they get this many stall timeouts.
BURST_PATIENCE = 3

_BLOCK_SECONDS = 0.25
_SHORTEST_GAP_SECONDS = 1.0  # Less is a glitch that no airing fits in.
_FIRST_RETRY_SECONDS, _LONGEST_RETRY_SECONDS = 0.5, 30.0
_ATTEMPTS = 4  # at a download, or at a stream that has never been heard
_NOT_AUDIO = "the server sent no usable audio"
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
            if heard:
                raise AudioError(f"{path}: {error.strerror}; check what feeds the pipe") from None
        if not heard:
            raise file.not_audio()


class StreamReceiver:
    """An HTTP, Icecast or HLS address. A stream is followed for ever, a recording to its end."""

    def __init__(
        self, address: str, sample_rate: int, options: Options, stop: threading.Event
    ) -> None:
        self._address, self._name = address, redact(address)
        self._rate, self._options, self._stop = sample_rate, options, stop
        self._live, self._heard = True, False
        self._last_timestamp: float | None = None

    def receive(self) -> Iterator[Received]:
        if not self._address.lower().startswith(("http://", "https://")):
            raise AudioError(f"{self._name}: unsupported kind of address; use http:// or https://")
        failures, lost_at = 0, time.monotonic()
        while True:
            connected = False
            try:
                with self._open() as container:
                    connected, ends = True, self._has_end(container)
                    for item in self._listen(container, ends=ends):
                        self._heard, failures, lost_at = True, 0, time.monotonic()
                        yield item
                if ends and self._heard:
                    if self._live:
                        logger.warning("%s: its playlist says that it is over", self._name)
                    return
                reason = "the stream ended"
            except av.FFmpegError as error:  # Its full text holds the address, password and all.
                reason = _explain(error, connected=connected)
            except AudioError:
                if not self._heard:
                    raise
                reason = _NOT_AUDIO
            failures += 1
            yield Break(reason)
            if self._is_hopeless(failures, time.monotonic() - lost_at):
                raise AudioError(f"{self._name}: {reason}; check the address, or raise --retry-for")
            if failures == 1 and (self._heard or self._options.retry_seconds):
                logger.warning("%s: %s; reconnecting", self._name, reason)
            wait = _FIRST_RETRY_SECONDS * 2 ** min(failures - 1, 20)
            if self._stop.wait(min(wait, _LONGEST_RETRY_SECONDS)):
                return

    def _is_hopeless(self, failures: int, seconds_down: float) -> bool:
        if self._options.retry_seconds is not None:
            return seconds_down >= self._options.retry_seconds
        return not (self._heard and self._live) and failures >= _ATTEMPTS

    def _has_end(self, container: InputContainer) -> bool:
        if container.format.name == "hls":
            return bool(container.duration)
        if self._heard and self._live:
            return False  # A station that is down may serve an apology from a file.
        return 0 < (container.size or 0) < _ENDLESS_BYTES

    def _listen(self, container: InputContainer, *, ends: bool) -> Iterator[Received]:
        if not self._heard:
            self._live = not ends
        frames = decode_packets(container, select_track(container, self._name))
        if container.format.name == "hls" or not self._live:
            frames = self._unheard(frames)
        return _sounds(frames, self._rate, self._name, live=self._live)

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
            **LENIENT_TAGS,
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


def _explain(error: av.FFmpegError, *, connected: bool) -> str:
    if isinstance(error, av.ExitError | TimeoutError):
        return "the stream stalled"
    if isinstance(error, av.InvalidDataError):
        return _NOT_AUDIO
    if isinstance(error, av.EOFError):
        return "the stream ended"
    if error.errno == errno.EIO and connected:
        return "the connection dropped"
    if error.errno == errno.EIO:  # FFmpeg does not tell these apart.
        return "no audio came (unknown host, untrusted certificate, or not a stream)"
    return error.strerror or "the connection failed"
