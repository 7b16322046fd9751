"""One endless response, as Icecast and Shoutcast give, carried across reconnections.

A server greets each listener with its last few seconds. Where those reach back to the last bytes
that were heard, the stream goes on from the very next byte: nothing is lost or heard twice.
"""

import time
from collections.abc import Callable, Iterator

from vlafp_jax.monitoring.sources.connect import SEGMENTED, Kind
from vlafp_jax.monitoring.sources.failures import ENDED, NOT_AUDIO, StreamError
from vlafp_jax.monitoring.sources.retry import Retry
from vlafp_jax.monitoring.sources.web import Response

_MEMORY_BYTES = 1 << 21  # two minutes at 128 kbit/s
_MARK_BYTES = 2048
_GREETING_SECONDS = 2.0
# A replay is a burst. Known bytes that take longer are an advert that is being aired again.
_LONGEST_BURST_SECONDS = 5.0
_LONGEST_MUTE_SECONDS = 15.0  # in which bytes come, and no sound
_LONGEST_BUFFER_SECONDS = 120.0  # No station is further ahead of the clock.
# A decoder can join other formats anywhere; these only at their header.
_NEED_HEADER = (b"OggS", b"RIFF", b"fLaC", b"FLV", b"\x1aE\xdf\xa3")


class Icecast:
    def __init__(
        self, connect: Callable[[], tuple[Response, Kind]], retry: Retry, grace_seconds: float
    ) -> None:
        self._connect, self._retry, self._grace = connect, retry, grace_seconds
        self._heard = bytearray()
        self.arrival = 0.0  # of the last bytes given
        self._mute_seconds = self._sound_seconds = 0.0
        self.was_a_file = False
        self.successor: tuple[Response, Kind] | None = None  # a connection that starts afresh

    def note_sound(self, seconds: float) -> None:
        self._mute_seconds, self._sound_seconds = 0.0, self._sound_seconds + seconds

    def chunks(self, response: Response) -> Iterator[bytes]:
        """Bytes without a hole, for one decoder. They end with a `StreamError`, if it is live."""
        may_be_file = not (self._retry.heard or response.is_radio)
        began, self._mute_seconds = response.opened, 0.0
        if self._retry.heard and not response.peek(4).startswith(_NEED_HEADER):
            self._skip_replay(response)
        while True:
            lost = StreamError(ENDED)
            with response:
                try:
                    for chunk in response.chunks():
                        self._heard += chunk
                        del self._heard[:-_MEMORY_BYTES]
                        self._mute_seconds += min(1.0, response.arrival - self.arrival)
                        self.arrival = response.arrival
                        if self._mute_seconds > _LONGEST_MUTE_SECONDS:
                            break
                        yield chunk
                except StreamError as error:
                    lost = error
            if self._mute_seconds > _LONGEST_MUTE_SECONDS:
                self._heard.clear()
                raise StreamError(NOT_AUDIO)
            is_ahead = self._sound_seconds - (self.arrival - began) > _LONGEST_BUFFER_SECONDS
            if may_be_file and is_ahead and response.is_whole:
                self.was_a_file = True
                return
            response, may_be_file = self._rejoin(lost), False

    def _rejoin(self, lost: StreamError) -> Response:
        deadline = time.monotonic() + self._grace
        if self._retry.trouble or not self._retry.heard:  # That connection gave no sound.
            raise lost
        reason = str(lost)
        while time.monotonic() < deadline:
            self._retry.fail(reason, longest=self._grace / 8)
            try:
                response, kind = self.successor = self._connect()
                if kind in SEGMENTED or not self._skip_replay(response):
                    self._heard.clear()
                    break
                self.successor = None
                return response
            except StreamError as error:
                self.close()
                reason = str(error)
        raise StreamError(reason)

    def close(self) -> None:
        if self.successor:
            self.successor[0].close()
        self.successor = None

    def _skip_replay(self, response: Response) -> bool:
        """Whether the response holds the last bytes heard. If so, it now starts after them."""
        mark = self._heard[-_MARK_BYTES:]
        # Digital silence repeats, so it would be found anywhere.
        if len(mark) < _MARK_BYTES or mark in self._heard[-4 * _MARK_BYTES : -1]:
            return False
        deadline, searched = time.monotonic() + _GREETING_SECONDS, 0
        burst_ends = response.arrival + _LONGEST_BURST_SECONDS
        while (at := response.held.find(mark, searched)) < 0:
            searched = max(0, len(response.held) - _MARK_BYTES)
            is_replay = response.arrival < burst_ends and response.held[searched:] in self._heard
            left = deadline - time.monotonic()
            if len(response.held) > 2 * _MEMORY_BYTES or (left <= 0 and not is_replay):
                return False
            if not response.fill(float("inf") if is_replay else left):
                if is_replay:
                    raise StreamError(ENDED)
                return False
        del response.held[: at + _MARK_BYTES]
        if not response.peek(1):
            raise StreamError(ENDED)
        return True
