"""Radio stations on the loopback interface."""

import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append(self)
        with suppress(ConnectionError):
            self.server.answer(self)

    do_POST = do_GET

    def stream(self, data):
        """As Icecast does: no length, so the client cannot tell an end from a drop."""
        self.send_response(200)
        self.send_header("icy-name", "Test FM")
        self.end_headers()
        self.wfile.write(data)

    def download(self, data, *, cut=None):
        self.reply(200, {"Content-Length": len(data)}, data[:cut])

    def reply(self, status, headers, data=b""):
        self.send_response(status)
        for name, value in headers.items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(data)

    def hang(self):
        self.server.closing.wait(60)

    def log_message(self, *arguments):
        pass


@contextmanager
def station(*answers, tls=None):
    """Each request gets the next of `answers`, a function of the request; the last one repeats."""
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        server.requests, server.closing = [], threading.Event()
        server.answer = lambda request: answers[min(len(server.requests), len(answers)) - 1](
            request
        )
        server.url = f"http{'s' if tls else ''}://127.0.0.1:{server.server_port}/live"
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        try:
            yield server
        finally:
            server.closing.set()
            server.shutdown()


def streaming(data):
    return lambda request: request.stream(data)


def stalling_after(data):
    return lambda request: (request.stream(data), request.hang())


def refusing(status):
    return lambda request: request.send_error(status)
