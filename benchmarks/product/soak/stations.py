"""HLS, DASH and Icecast servers that play their schedules in real time."""

import bisect
import itertools
import threading
import time
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple

from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

from benchmarks.product.soak.material import SEGMENT_SECONDS
from benchmarks.product.soak.schedule import Schedule

_WINDOW_SEGMENTS = 6
_QUEUE_SECONDS = 8.0  # An Icecast listener further behind than this skips to the present.
_KEY = bytes(range(16))
_MASTER = """#EXTM3U
#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="a",NAME="main",DEFAULT=YES,URI="list"
#EXT-X-STREAM-INF:BANDWIDTH=900000,AUDIO="a"
pictures
"""
_MANIFEST = """<MPD xmlns="urn:mpeg:dash:schema:mpd:2011" type="dynamic" minimumUpdatePeriod="PT2S"
availabilityStartTime="{began}">{periods}</MPD>"""
_PERIOD = """<Period start="PT{start:.3f}S"><AdaptationSet mimeType="audio/mp4">
<SegmentTemplate timescale="1000" initialization="map{header}" media="$Number$"
startNumber="{number}"><SegmentTimeline>{timeline}</SegmentTimeline></SegmentTemplate>
<Representation id="a" bandwidth="48000"/></AdaptationSet></Period>"""


class Style(NamedTuple):
    name: str
    encoding: str
    entrance: str  # the address that it publishes
    is_dated: bool = False
    is_encrypted: bool = False
    burst_seconds: float = 4.0
    head: str = "HTTP/1.0 200 OK\r\nicy-name: Soak"


STYLES = (
    Style("HLS, TS, dated", "mpegts", "list", is_dated=True),
    Style("HLS, TS, AES", "mpegts", "list", is_encrypted=True),
    Style("HLS, fMP4, master", "fmp4", "master"),
    Style("HLS, packed AAC", "packed", "list"),
    Style("DASH, a period an item", "fmp4", "manifest"),
    Style("Icecast, MP3, .pls", "mp3", "listen.pls"),
    Style(
        "AAC, huge length", "aac", "stream", head="HTTP/1.0 200 OK\r\nContent-Length: 1073741824"
    ),
    Style("Icecast, Opus", "opus", "stream"),
    Style("Shoutcast, .m3u", "mp3", "listen.m3u", burst_seconds=20, head="ICY 200 OK"),
)


@dataclass
class Station:
    style: Style
    schedule: Schedule
    began: float = 0.0  # POSIX time of the schedule's start
    sent: set[int] = field(default_factory=set)  # indices of pieces

    @property
    def now(self) -> float:
        return time.time() - self.began

    def ready(self, since: float = 0.0) -> range:
        """The pieces that the present encoder has made, of those that end after `since`."""
        now, pieces = self.now, self.schedule.pieces
        first, last = (bisect.bisect(pieces, t, key=lambda piece: piece.end) for t in (since, now))
        born = bisect.bisect_left(pieces, self.schedule.life_at(now), key=lambda piece: piece.life)
        return range(max(first, born), last)

    def playlist(self) -> bytes:
        """Numbers and names start again with each encoder."""
        made = self.ready()
        window = made[-_WINDOW_SEGMENTS:]
        lines = ["#EXTM3U", f"#EXT-X-TARGETDURATION:{SEGMENT_SECONDS}"]
        lines.append(f"#EXT-X-MEDIA-SEQUENCE:{len(made) - len(window)}")
        lines += ['#EXT-X-KEY:METHOD=AES-128,URI="key"'] * self.style.is_encrypted
        for index in window:
            piece = self.schedule.pieces[index]
            lines += ["#EXT-X-DISCONTINUITY"] * piece.opens_item
            if piece.header:
                lines.append(f'#EXT-X-MAP:URI="map{zlib.crc32(piece.header)}"')
            if self.style.is_dated:
                date = datetime.fromtimestamp(self.began + piece.start, UTC)
                lines.append(f"#EXT-X-PROGRAM-DATE-TIME:{date.isoformat()}")
            lines += [f"#EXTINF:{piece.end - piece.start:.3f},", str(index - made.start)]
        return "\n".join([*lines, ""]).encode()

    def manifest(self) -> bytes:
        """The same in DASH, whose presentation starts again with each encoder."""
        made, pieces, periods = self.ready(), self.schedule.pieces, []
        origin = pieces[made.start].item_start
        window = made[-_WINDOW_SEGMENTS:]
        for start, group in itertools.groupby(window, lambda index: pieces[index].item_start):
            own = [*group]
            timeline = "".join(
                f'<S t="{1000 * (x.start - start):.0f}" d="{1000 * (x.end - x.start):.0f}"/>'
                for x in pieces[own[0] : own[-1] + 1]
            )
            periods.append(
                _PERIOD.format(
                    start=start - origin,
                    header=zlib.crc32(pieces[own[0]].header),
                    number=own[0] - made.start,
                    timeline=timeline,
                )
            )
        began = datetime.fromtimestamp(self.began + origin, UTC).isoformat()
        return _MANIFEST.format(began=began, periods="".join(periods)).encode()

    def segment(self, number: int) -> bytes | None:
        made = self.ready()
        if not len(made) - 2 * _WINDOW_SEGMENTS <= number < len(made):
            return None
        self.sent.add(made[number])
        data = self.schedule.pieces[made[number]].data
        if not self.style.is_encrypted:
            return data
        padding = 16 - len(data) % 16
        cipher = Cipher(algorithms.AES(_KEY), modes.CBC(number.to_bytes(16))).encryptor()
        return cipher.update(data + bytes([padding]) * padding) + cipher.finalize()

    def file(self, name: str) -> bytes | None:
        if name.isdecimal():
            return self.segment(int(name))
        if name.startswith("map"):
            headers = {piece.header for piece in self.schedule.pieces}
            return next((each for each in headers if name == f"map{zlib.crc32(each)}"), None)
        fixed = {
            "key": _KEY,
            "master": _MASTER.encode(),
            "listen.pls": b"[playlist]\nFile1=stream\n",
            "listen.m3u": b"#EXTM3U\nstream\n",
        }
        lists = {"list": self.playlist, "manifest": self.manifest}
        return lists[name]() if name in lists else fixed.get(name)

    def stream(self, closing: threading.Event) -> Iterator[tuple[int, bytes]]:
        """One listener's pieces, until a fault drops the connection."""
        since, header = self.now - self.style.burst_seconds, b""
        while not closing.wait(0.1):
            if fault := self.schedule.fault_at(self.now):
                if fault.kind != "stall":
                    return
                closing.wait(fault.end - self.now)
                since = since if self.now - since < _QUEUE_SECONDS else self.now
            for index in self.ready(since):
                piece = self.schedule.pieces[index]
                is_new_link = piece.opens_item or piece.header != header
                yield index, piece.header * is_new_link + piece.data
                since, header = piece.end, piece.header


@contextmanager
def on_air(stations: Sequence[Station]) -> Iterator[list[str]]:
    """Their addresses, on the loopback interface."""
    closing = threading.Event()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self) -> None:
            _, number, name = self.path.split("/")
            station = stations[int(number)]
            fault = station.schedule.fault_at(station.now)
            with suppress(ConnectionError):
                if fault:
                    closing.wait(fault.end - station.now if fault.kind == "stall" else 0)
                    self.send_error(503)
                elif name == "stream":
                    self.wfile.write(f"{station.style.head}\r\n\r\n".encode())
                    for index, data in station.stream(closing):
                        self.wfile.write(data)
                        station.sent.add(index)
                elif (body := station.file(name)) is None:
                    self.send_error(404)
                else:
                    self.send_response(200)
                    self.send_header("Content-Length", str(len(body)))
                    self.end_headers()
                    self.wfile.write(body)

        def log_message(self, *_: object) -> None:
            pass

    class Server(ThreadingHTTPServer):
        request_queue_size = 64

    with Server(("127.0.0.1", 0), Handler) as server:
        for station in stations:
            station.began = time.time()
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            root = f"http://127.0.0.1:{server.server_port}"
            yield [f"{root}/{n}/{each.style.entrance}" for n, each in enumerate(stations)]
        finally:
            closing.set()
            server.shutdown()
