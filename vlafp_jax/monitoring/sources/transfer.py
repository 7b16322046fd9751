"""One HTTP request, through httpx: redirects, the login, and failures in a user's words."""

import logging
import re
import socket
import ssl
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from contextvars import ContextVar
from http import HTTPStatus
from http.cookiejar import CookieJar
from typing import Any

import httpx
import truststore

from vlafp_jax.audio.address import redact
from vlafp_jax.monitoring.sources.failures import DROPPED, STALLED, RefusedError, StreamError
from vlafp_jax.monitoring.sources.headers import Header, is_same_server

_MOST_REQUESTS = 12  # redirects and challenges
_USUAL_HEADERS = {"User-Agent": "vlafp", "Accept-Encoding": "identity"}

# httpx logs each address, tokens and all. A program's own requests are left to do so.
_is_ours = ContextVar("is_ours", default=False)
logging.getLogger("httpx").addFilter(lambda record: not _is_ours.get())


class Session:
    """One station's cookies, logins and headers."""

    def __init__(self, station: str, headers: Sequence[Header], timeout: float) -> None:
        self._station, self._headers, self._timeout = station, headers, timeout
        self._cookies = CookieJar()
        self._logins: dict[str, tuple[str, str]] = {}  # by the server that each is for
        self._answers: dict[tuple[str, str], httpx.Auth] = {}  # once a challenge has told how

    @contextmanager
    def get(
        self, address: str, headers: dict[str, str]
    ) -> Iterator[tuple[httpx.Response, Iterator[bytes]]]:
        """A successful answer, and its body. All failures are `StreamError`s."""
        _is_ours.set(True)  # Each request has a thread of its own.
        try:
            authorities = truststore.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
            with (
                httpx.Client(
                    headers=_USUAL_HEADERS | headers,
                    cookies=self._cookies,
                    verify=authorities,
                    timeout=self._timeout,
                ) as client,
                closing(self._follow(client, httpx.URL(address))) as response,
            ):
                # Servers use gzip unasked. Other encodings, or several, could swell without bound.
                is_packed = response.headers.get("Content-Encoding", "").lower() == "gzip"
                yield response, response.iter_bytes() if is_packed else response.iter_raw()
        except (httpx.HTTPError, httpx.InvalidURL, OSError, ValueError, ImportError) as error:
            raise StreamError(_explain(error)) from None

    def _follow(self, client: httpx.Client, url: httpx.URL) -> httpx.Response:
        for _ in range(_MOST_REQUESTS):
            if url.scheme not in ("http", "https"):
                raise RefusedError("it leads to an address that is not http:// or https://")
            url, login = self._without_login(url)
            own = {h.name: h.value for h in self._headers if h.goes_to(str(url), self._station)}
            request = client.build_request("GET", url, headers=own, extensions={"trace": _shim})
            response = client.send(request, stream=True, auth=login and self._answers.get(login))
            if response.is_success:
                return response
            response.close()  # Its body need not end.
            if response.has_redirect_location:
                url = url.join(response.headers["Location"])
            elif response.status_code == HTTPStatus.UNAUTHORIZED and login:
                if login in self._answers:
                    raise _refusal(response)
                is_digest = "digest " in response.headers.get("WWW-Authenticate", "").lower()
                self._answers[login] = (httpx.DigestAuth if is_digest else httpx.BasicAuth)(*login)
            else:
                raise _refusal(response)
        raise RefusedError("its redirects do not end")

    def _without_login(self, url: httpx.URL) -> tuple[httpx.URL, tuple[str, str] | None]:
        bare = url.copy_with(userinfo=b"", fragment=None)
        if url.userinfo:
            self._logins[f"{url.scheme}://{url.netloc.decode()}"] = url.username, url.password
        logins = (each for at, each in self._logins.items() if is_same_server(str(bare), at))
        return bare, next(logins, None)


def _shim(event: str, info: dict[str, Any]) -> None:
    """Shoutcast 1 answers "ICY 200 OK". Each new connection's first bytes are put into HTTP."""
    if not event.endswith(("connect_tcp.complete", "start_tls.complete")):
        return
    stream = info["return_value"]

    def read_first(max_bytes: int, timeout: float | None = None) -> bytes:
        del stream.read
        data = b""
        while len(data) < 4 and (more := stream.read(max_bytes, timeout)):
            data += more
        return b"HTTP/1.0" + data[3:] if data.startswith(b"ICY ") else data

    stream.read = read_first


def _refusal(response: httpx.Response) -> RefusedError:
    """In the server's own words: Shoutcast's 400 means "Server Full"."""
    status, phrase = response.status_code, response.reason_phrase
    if not re.fullmatch(r"[A-Za-z ,'-]{1,40}", phrase):
        phrase = httpx.codes.get_reason_phrase(status)
    return RefusedError(f"the server answered {status} {phrase}".strip(), status)


def _explain(error: BaseException) -> str:
    cause: BaseException | None = error
    while cause and not isinstance(cause, OSError):
        cause = cause.__cause__ or cause.__context__
    if isinstance(error, httpx.TimeoutException):
        return STALLED
    if isinstance(cause, ssl.SSLCertVerificationError):
        detail = getattr(cause, "verify_message", "").rstrip(".")
        return f"the server's certificate is not trusted ({detail})"
    if isinstance(cause, socket.gaierror):
        return "the host is unknown"
    if isinstance(cause, ConnectionRefusedError):
        return "the connection was refused"
    if isinstance(cause, ConnectionError | ssl.SSLEOFError):
        return DROPPED
    if isinstance(cause, ssl.SSLError):
        return "no secure connection could be made"
    if isinstance(cause, OSError) and cause.strerror:
        return cause.strerror
    if isinstance(error, httpx.ProxyError | ImportError):
        return f"the proxy cannot be used ({redact(str(error))})"
    if isinstance(error, httpx.RemoteProtocolError) and re.search("closed|disconn", str(error)):
        return DROPPED
    if isinstance(error, httpx.InvalidURL | httpx.UnsupportedProtocol):
        return "the address is malformed"
    return "the address or the server's answer is malformed"
