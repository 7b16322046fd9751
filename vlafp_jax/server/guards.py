"""What every request must pass before it is routed, and before its body is read."""

import asyncio
import hmac
import socket
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from vlafp_jax.server.answers import refusal
from vlafp_jax.server.settings import MEGABYTE, Settings, is_ip, is_loopback

STALL_SECONDS = 30.0
_UPLOAD_PATHS = ("/api/v1/match", "/api/v1/references", "/api/v1/reconcile")
_PUBLIC_PATHS = ("/", "/healthz")  # and the page's files: it is the page that asks for the token
_JSON_BYTES = MEGABYTE
_SAFETY_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; media-src blob:; base-uri 'none'; form-action 'self'; "
        "frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}


class Guards:
    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app, self._settings = app, settings
        self._uploads = 0
        self._names = {name.lower() for name in (settings.host, *settings.allowed_hosts)}
        if not is_loopback(settings.host):
            self._names.add(socket.gethostname().lower())

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_safely(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_SAFETY_HEADERS)
            await send(message)

        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        headers = Headers(scope=scope)
        is_upload = scope["method"] == "POST" and scope["path"] in _UPLOAD_PATHS
        limit = round(self._settings.upload_mb * MEGABYTE) if is_upload else _JSON_BYTES
        try:
            self._check_host(headers)
            if scope["method"] not in ("GET", "HEAD"):
                self._check_origin(headers)
            if scope["path"] not in _PUBLIC_PATHS and not scope["path"].startswith("/page/"):
                self._check_token(headers)
            if int(headers.get("content-length", 0)) > limit:
                raise _too_large(limit)
            if is_upload and self._uploads >= self._settings.max_uploads:
                message = "the server is busy with other uploads; try again shortly"
                raise HTTPException(503, message, {"Retry-After": "1"})
        except HTTPException as error:
            return await refusal(error)(scope, receive, send_safely)
        self._uploads += is_upload
        try:
            await self._app(scope, _bounded(receive, limit), send_safely)
        finally:
            self._uploads -= is_upload

    def _check_host(self, headers: Headers) -> None:
        """Any site can point a name of its own at this machine, and so pass for the page."""
        host = _host_name("//" + headers.get("host", ""))
        is_own_address = is_ip(host) and not is_loopback(self._settings.host)
        if not (host and (is_loopback(host) or is_own_address or host in self._names)):
            message = "this server does not answer to that host name; add it with --allow-host"
            raise HTTPException(400, message)

    def _check_origin(self, headers: Headers) -> None:
        """Browsers say where a request comes from; other programs say nothing."""
        site, origin = headers.get("sec-fetch-site"), headers.get("origin")
        is_own = origin is None or origin.partition("://")[2].lower() == headers["host"].lower()
        # Behind a proxy, Host may be the inner name, while the browser knows the outer one.
        is_proxied = _host_name(origin or "") in self._settings.allowed_hosts
        if site not in (None, "same-origin", "none") or not (is_own or is_proxied):
            raise HTTPException(403, "another site may not change anything here; use this page")

    def _check_token(self, headers: Headers) -> None:
        if token := self._settings.token:
            scheme, _, given = headers.get("authorization", "").partition(" ")
            is_right = hmac.compare_digest(given.strip().encode(), token.encode())
            if scheme.lower() != "bearer" or not is_right:
                message = "the token is missing or wrong; send it as `Authorization: Bearer TOKEN`"
                raise HTTPException(401, message, {"WWW-Authenticate": "Bearer"})


def _host_name(url: str) -> str:
    try:
        parts = urlsplit(url)
    except ValueError:
        return ""
    return "" if "@" in parts.netloc or parts.path else parts.hostname or ""


def _too_large(limit: int) -> HTTPException:
    remedy = "send less, or for a file raise --max-upload"
    return HTTPException(413, f"the request is over the limit of {limit / MEGABYTE:g} MB; {remedy}")


def _bounded(receive: Receive, limit: int) -> Receive:
    """A body may come without a length, or stop coming and keep its place for ever."""
    received, is_complete = 0, False

    async def receive_bounded() -> Message:
        nonlocal received, is_complete
        try:
            async with asyncio.timeout(None if is_complete else STALL_SECONDS):
                message = await receive()
        except TimeoutError:
            raise HTTPException(408, "the upload stalled; send it again") from None
        received += len(message.get("body", b""))
        is_complete = not message.get("more_body")
        if received > limit:
            raise _too_large(limit)
        return message

    return receive_bounded
