"""HTTP and HTTPS, and nothing else: no redirect or playlist can lead to a local file.

Each request runs on a thread of its own, so that a silent server never delays a stop.
"""

import http.client
import socket
import ssl
import threading
import time
import urllib.error
import urllib.request as urllib_request
import zlib
from collections.abc import Iterator
from email.message import Message
from typing import Any, NamedTuple, Self
from urllib.parse import quote, unquote, urlsplit

from vlafp_jax.audio.ahead import ReadAhead
from vlafp_jax.monitoring.sources.handlers import Challenges, Redirects, Transport

ENDED, DROPPED, STALLED = "the stream ended", "the connection dropped", "the stream stalled"

_CHUNK_BYTES, _CHUNKS_AHEAD = 1 << 14, 512
_POLL_SECONDS = 0.1
_LONGEST_READ_SECONDS = 300.0  # for a playlist or a segment


class StreamError(Exception):
    """Its text is a reason that is fit to show: it never holds an address."""


class RefusedError(StreamError):
    """The server was reached, and this one thing is not to be had."""

    def __init__(self, reason: str, status: int | None = None) -> None:
        super().__init__(reason)
        self.status = status


class StoppedError(Exception):
    """The run was told to stop."""


class _Head(NamedTuple):
    url: str  # after redirects
    status: int
    headers: Message


def is_web_address(address: str) -> bool:
    return address.lower().startswith(("http://", "https://"))


class Response:
    """`held` is the part of the body that has come and has not been given out."""

    def __init__(self, transfer: Iterator[Any], stop: threading.Event, patience: float) -> None:
        self._items = ReadAhead(transfer, depth=_CHUNKS_AHEAD)
        self._stop, self._patience = stop, patience
        self.held, self.arrival = bytearray(), time.time()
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
        while len(self.held) < size and self.fill():
            pass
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

    def read(self, limit: int) -> bytes:
        body, deadline = bytearray(), time.monotonic() + _LONGEST_READ_SECONDS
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
            if waited > self._patience:  # Looking up a name has no timeout of its own.
                raise StreamError(STALLED)
        return items[0]


class Client:
    """One source's requests, with its cookies and its login."""

    def __init__(self, stall_seconds: float, stop: threading.Event) -> None:
        self._timeout, self._stop = stall_seconds, stop
        self._logins = urllib_request.HTTPPasswordMgrWithDefaultRealm()
        self._has_login = False
        self._opener = urllib_request.OpenerDirector()
        self._opener.addheaders = [("User-Agent", "vlafp"), ("Accept", "*/*")]
        for handler in (
            urllib_request.ProxyHandler(),
            Transport(),
            Redirects(),
            Challenges(),
            urllib_request.HTTPCookieProcessor(),
            urllib_request.HTTPDefaultErrorHandler(),
            urllib_request.HTTPErrorProcessor(),
        ):
            self._opener.add_handler(handler)

    def get(self, address: str, byte_range: str | None = None) -> Response:
        if self._stop.is_set():
            raise StoppedError
        headers = {"Range": f"bytes={byte_range}"} if byte_range else {}
        return Response(self._transfer(address, headers), self._stop, 3 * self._timeout)

    def _transfer(self, address: str, headers: dict[str, str]) -> Iterator[Any]:
        try:
            request = urllib_request.Request(self._without_login(address), headers=headers)
            with self._opener.open(request, timeout=self._timeout) as response:
                is_packed = response.headers.get("Content-Encoding", "").lower() == "gzip"
                unpacker = zlib.decompressobj(wbits=31)
                yield _Head(response.url, response.status, response.headers)
                while chunk := response.read1(_CHUNK_BYTES):
                    while is_packed and chunk:  # in steps, since it may swell a thousandfold
                        yield unpacker.decompress(chunk, _CHUNK_BYTES), time.time()
                        chunk = unpacker.unconsumed_tail
                    yield chunk or unpacker.decompress(b""), time.time()
                if response.length:
                    raise StreamError(DROPPED)
        except urllib.error.HTTPError as error:
            error.close()
            phrase = http.client.responses.get(error.code, "")
            raise RefusedError(
                f"the server answered {error.code} {phrase}".strip(), error.code
            ) from None
        except (OSError, http.client.HTTPException, ValueError, zlib.error) as error:
            raise StreamError(_explain(error)) from None

    def _without_login(self, address: str) -> str:
        """The login is kept for that host alone."""
        if not is_web_address(address):
            raise RefusedError("it leads to an address that is not http:// or https://")
        parts = urlsplit(address)
        bare = parts._replace(netloc=parts.netloc.rpartition("@")[2], fragment="")
        if parts.username is not None:
            if not self._has_login:
                self._has_login = True
                self._opener.add_handler(urllib_request.HTTPBasicAuthHandler(self._logins))
                self._opener.add_handler(urllib_request.HTTPDigestAuthHandler(self._logins))
            login = unquote(parts.username), unquote(parts.password or "")
            self._logins.add_password(None, f"{bare.scheme}://{bare.netloc}/", *login)
        path, query = (quote(text, "%/:=&?~+!$,;'@()*[]|") for text in (bare.path, bare.query))
        return bare._replace(path=path, query=query).geturl()


def _explain(error: Exception) -> str:
    cause = error.reason if isinstance(error, urllib.error.URLError) else error
    if isinstance(cause, TimeoutError):
        return STALLED
    if isinstance(cause, ssl.SSLCertVerificationError):
        detail = getattr(cause, "verify_message", "").rstrip(".")
        return f"the server's certificate is not trusted ({detail})"
    if isinstance(cause, socket.gaierror):
        return "the host is unknown"
    if isinstance(cause, ConnectionRefusedError):
        return "the connection was refused"
    if isinstance(cause, ConnectionError | http.client.IncompleteRead | ssl.SSLEOFError):
        return DROPPED
    if isinstance(cause, ssl.SSLError):
        return "no secure connection could be made"
    if isinstance(cause, OSError) and cause.strerror:
        return cause.strerror
    if isinstance(cause, http.client.InvalidURL | str):
        return "the address is malformed"
    return "the address or the server's answer is malformed"
