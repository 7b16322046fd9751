"""What urllib lacks for radio: Shoutcast's status line, the system's authorities, tidy closing."""

import http.client
import io
import ssl
import urllib.request as urllib_request
from typing import Any

import truststore


class Challenges(urllib_request.BaseHandler):
    """Closes a challenge, which the handlers that answer it leave open."""

    handler_order = 400

    def http_error_401(self, _: object, response: http.client.HTTPResponse, *rest: object) -> None:
        response.close()


class Redirects(urllib_request.HTTPRedirectHandler):
    def redirect_request(self, *arguments: Any) -> urllib_request.Request | None:
        _, response, *_, address = arguments
        response.close()  # Its body need not end.
        if not address.lower().startswith(("http://", "https://")):
            return None
        return super().redirect_request(*arguments)


class _ShoutcastResponse(http.client.HTTPResponse):
    """Shoutcast 1 answers "ICY 200 OK"."""

    def _read_status(self) -> Any:
        body = self.fp
        line = body.readline(1 << 16)
        is_icy = line.startswith(b"ICY ")
        self.fp = io.BufferedReader(io.BytesIO(b"HTTP/1.0" + line[3:] if is_icy else line))
        try:
            return super()._read_status()  # type: ignore[misc]
        finally:
            self.fp = body


class Transport(urllib_request.AbstractHTTPHandler):
    class Plain(http.client.HTTPConnection):
        response_class = _ShoutcastResponse

    class Secure(http.client.HTTPSConnection):
        response_class = _ShoutcastResponse

    http_request = https_request = urllib_request.AbstractHTTPHandler.do_request_

    def http_open(self, request: urllib_request.Request) -> http.client.HTTPResponse:
        return self.do_open(self.Plain, request)

    def https_open(self, request: urllib_request.Request) -> http.client.HTTPResponse:
        authorities = truststore.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        return self.do_open(self.Secure, request, context=authorities)
