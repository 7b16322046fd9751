"""HTTP and HTTPS, and nothing else: no redirect or playlist can lead to a local file.

Each request runs on a thread of its own, so that a silent server never delays a stop.
"""

import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from email.utils import parsedate_to_datetime
from typing import Any, NamedTuple, Self

from vlafp_jax.audio.ahead import ReadAhead
from vlafp_jax.monitoring.clock import posix, steady_time
from vlafp_jax.monitoring.sources.failures import STALLED, RefusedError, StoppedError, StreamError
from vlafp_jax.monitoring.sources.headers import Header

_CHUNK_BYTES, _CHUNKS_AHEAD = 1 << 14, 512
_POLL_SECONDS = 0.1
_MAX_PLAYLIST_BYTES = 1 << 24
# In stall timeouts, for the whole of each. A timeout for each read would let a trickle last.
_HEAD_PATIENCE, _PLAYLIST_PATIENCE, _SEGMENT_PATIENCE = 3, 6, 30
_WRONG_CLOCK_SECONDS = 3.0


class _Head(NamedTuple):
    url: str  # after redirects
    status: int
    headers: Mapping[str, str]  # whose names are in any case


def is_web_address(address: str) -> bool:
    return address.lower().startswith(("http://", "https://"))


class Response:
    """`held` is the part of the body that has come and has not been given out."""

    def __init__(self, transfer: Iterator[Any], stop: threading.Event, stall: float) -> None:
        self._items = ReadAhead(transfer, depth=_CHUNKS_AHEAD)
        self._stop, self._stall, self._began = stop, stall, time.monotonic()
        self.held = bytearray()
        self.opened = self.arrival = steady_time()
        try:
            self.url, self.status, self.headers = self._next(float("inf"))
        except BaseException:
            self.close()
            raise

    @property
    def length(self) -> int | None:
        declared = self.headers.get("Content-Length", "").strip()
        return int(declared) if declared.isdecimal() and len(declared) < 100 else None

    @property
    def is_over(self) -> bool:
        return self._items.is_finished

    @property
    def is_whole(self) -> bool:
        """Whether all of the body has come, and without a failure."""
        return self._items.is_finished and not self._items.has_failed

    @property
    def is_radio(self) -> bool:
        return any(name.lower().startswith(("icy-", "ice-")) for name in self.headers)

    @property
    def server_time(self) -> float:
        """POSIX time by our clock, unless the server's says that ours is wrong."""
        ours = posix(self.arrival)
        try:
            made = parsedate_to_datetime(self.headers["Date"]).timestamp()
            theirs = made + int(self.headers.get("Age", 0))
        except (KeyError, ValueError, OverflowError):
            return ours
        return theirs if abs(theirs - ours) > _WRONG_CLOCK_SECONDS else ours

    def fill(self, seconds: float = float("inf")) -> bool:
        """Hold more, if it comes within `seconds`. A failure waits until `held` is given out."""
        try:
            item = self._next(seconds)
        except StreamError:
            if not self.is_over:
                raise
            return False
        if item is not None:
            self.held += item[0]
            self.arrival = item[1]
        return item is not None

    def peek(self, size: int) -> bytes:
        deadline = time.monotonic() + _SEGMENT_PATIENCE * self._stall
        while len(self.held) < size and self.fill():
            if time.monotonic() > deadline:
                raise StreamError(STALLED)
        return bytes(self.held[:size])

    def chunks(self) -> Iterator[bytes]:
        """The body as it comes. What had come by a stop is still given."""
        spare = _CHUNKS_AHEAD
        while self.held or self.fill():
            data, self.held = bytes(self.held), bytearray()
            yield data
            if (spare := spare - self._stop.is_set()) < 0:
                raise StoppedError
        self._items.take(0)  # raises the failure, if there was one

    def read_playlist(self) -> bytes:
        return self.read(_MAX_PLAYLIST_BYTES, _PLAYLIST_PATIENCE)

    def read(self, limit: int, patience: int = _SEGMENT_PATIENCE) -> bytes:
        body, deadline = bytearray(), self._began + patience * self._stall
        for chunk in self.chunks():
            body += chunk
            if len(body) > limit or time.monotonic() > deadline:
                raise RefusedError("a playlist or segment does not end")
        return bytes(body)

    def close(self) -> None:
        self._items.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _next(self, seconds: float) -> Any:
        began = time.monotonic()
        while not (items := self._items.take(_POLL_SECONDS, limit=1)):
            waited = time.monotonic() - began
            if self.is_over or waited >= seconds:
                return None
            if self._stop.is_set():
                raise StoppedError
            if (
                waited > _HEAD_PATIENCE * self._stall
            ):  # Looking up a name has no timeout of its own.
                raise StreamError(STALLED)
        return items[0]


class Client:
    """One source's requests."""

    def __init__(
        self, station: str, headers: Sequence[Header], stall_seconds: float, stop: threading.Event
    ) -> None:
        from vlafp_jax.monitoring.sources.transfer import Session  # httpx is slow to import

        self._session = Session(station, headers, stall_seconds)
        self._stall, self._stop = stall_seconds, stop

    def get(self, address: str, byte_range: str | None = None) -> Response:
        if self._stop.is_set():
            raise StoppedError
        headers = {"Range": f"bytes={byte_range}"} if byte_range else {}
        return Response(self._transfer(address, headers), self._stop, self._stall)

    def _transfer(self, address: str, headers: dict[str, str]) -> Iterator[Any]:
        with self._session.get(address, headers) as (response, body):
            yield _Head(str(response.url), response.status_code, response.headers)
            for chunk in body:
                arrival = steady_time()
                for at in range(0, len(chunk), _CHUNK_BYTES):  # so that the queue is bounded
                    yield chunk[at : at + _CHUNK_BYTES], arrival
