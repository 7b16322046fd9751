"""Radio stations on the loopback interface, which play a loop of sound in real time."""

import struct
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple

_STEP_SECONDS = 0.25


class Loop(NamedTuple):
    """Encoded sound that can be cut after any `unit` bytes and repeated end to end."""

    data: bytes
    bytes_a_second: int
    unit: int = 1
    header: bytes = b""
    turn: Callable[[int], bytes] | None = None  # each turn's own data, as long as `data`

    @classmethod
    def of_pcm(cls, data: bytes, sample_rate: int) -> "Loop":
        """Mono 16-bit samples, as a WAV file without an end."""
        layout = struct.pack("<IHHIIHH", 16, 1, 1, sample_rate, 2 * sample_rate, 2, 16)
        endless = b"\xff" * 4
        header = b"RIFF" + endless + b"WAVEfmt " + layout + b"data" + endless
        return cls(data, 2 * sample_rate, 2, header)

    def cut(self, start: float, end: float) -> bytes:
        first, last = (int(at * self.bytes_a_second / self.unit) * self.unit for at in (start, end))
        piece = b""
        while len(piece) < last - first:
            turn, position = divmod(first + len(piece), len(self.data))
            data = self.turn(turn) if self.turn else self.data
            piece += data[position : position + last - first - len(piece)]
        return piece


class OnAir(NamedTuple):
    address: str  # add "/SECONDS" for a station that is that far ahead in the loop
    began: float  # the POSIX time at which the loop first started


@contextmanager
def on_air(loop: Loop, *, buffer_seconds: float = 0) -> Iterator[OnAir]:
    """It plays whether or not anyone listens. Like Icecast, it may greet each with its buffer."""
    began, closing = time.time(), threading.Event()

    class Station(BaseHTTPRequestHandler):
        def do_GET(self) -> None:
            zero = began - (int(self.path[1:]) if self.path[1:].isdecimal() else 0)
            sent = time.time() - zero - buffer_seconds
            with suppress(ConnectionError):
                self.send_response(200)
                self.end_headers()
                self.wfile.write(loop.header)
                while not closing.wait(_STEP_SECONDS):
                    position = time.time() - zero
                    self.wfile.write(loop.cut(sent, position))
                    sent = position

        def log_message(self, *_: object) -> None:
            pass

    class Server(ThreadingHTTPServer):
        request_queue_size = 128

    with Server(("127.0.0.1", 0), Station) as server:
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        try:
            yield OnAir(f"http://127.0.0.1:{server.server_port}", began)
        finally:
            closing.set()
            server.shutdown()
