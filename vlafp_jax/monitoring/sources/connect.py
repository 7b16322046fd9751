"""From the address that a station publishes to its sound, and what kind of source that is."""

import re
import time
from typing import Literal
from urllib.parse import urljoin

from vlafp_jax.monitoring.sources.web import Client, RefusedError, Response, StreamError

Kind = Literal["hls", "list", "stream", "file"]

MAX_PLAYLIST_BYTES = 1 << 24

_LIST_START = re.compile(rb"(\xef\xbb\xbf)?\s*(#EXT|\[playlist\]|https?://)", re.IGNORECASE)
_LIST_NAME = re.compile(r"[^?]*\.(m3u8?|pls)(\?|$)", re.IGNORECASE)
_TEXT = re.compile(rb"[^\x00-\x08\x0e-\x1f]+")
_HLS_TAG = re.compile(rb"#EXT-X-(TARGETDURATION|STREAM-INF|MEDIA|ENDLIST)")
_PLS_ENTRY = re.compile(r"^\s*File\d+\s*=(.+)", re.IGNORECASE | re.MULTILINE)
_MOST_REQUESTS = 16  # Lists may name lists, and themselves.
_LARGEST_UNDATED_FILE = 50_000_000
_TRIAL_BYTES, _TRIAL_SECONDS = 2_000_000, 4.0  # faster than radio, even with its opening burst
# Stream servers that must give a length give a limit of the integers, or about that.
_ENDLESS_LENGTHS = (10**9, 2**30, 2**31, 2**32, 10**10)


def connect(client: Client, address: str) -> tuple[Response, Kind]:
    """The entries of a .pls or .m3u are taken as mirrors: the first live one that answers wins."""
    waiting = [address]
    files: list[str] = []
    failure: StreamError = RefusedError("its playlist names no stream")
    for _ in range(_MOST_REQUESTS):
        if not waiting:
            break
        entry = waiting.pop(0)
        try:
            response = client.get(entry)
            try:
                kind = _kind_of(response)
            except BaseException:
                response.close()
                raise
        except StreamError as error:
            failure = error
            continue
        if kind in ("hls", "stream") or (kind == "file" and not waiting and not files):
            return response, kind
        response.close()
        if kind == "list":
            waiting[:0] = _entries(response)
        else:
            files.append(entry)  # perhaps a greeting before the stream
    if len(files) > 1:
        raise RefusedError("its playlist names several recordings, which must be given one by one")
    raise failure


def _kind_of(response: Response) -> Kind:
    head = response.peek(64)
    if _LIST_START.match(head) or (_LIST_NAME.match(response.url) and _TEXT.fullmatch(head)):
        response.held = bytearray(response.read(MAX_PLAYLIST_BYTES))
        return "hls" if _HLS_TAG.search(response.held) else "list"
    length, headers = response.length, response.headers
    if length is None or any(name.lower().startswith(("icy-", "ice-")) for name in headers):
        return "stream"
    if length > 10**11 or any(abs(length - limit) <= 4096 for limit in _ENDLESS_LENGTHS):
        return "stream"
    is_dated = "ETag" in headers or "Last-Modified" in headers
    is_file = is_dated or length <= _LARGEST_UNDATED_FILE or _outruns_any_station(response)
    return "file" if is_file else "stream"


def _outruns_any_station(response: Response) -> bool:
    deadline = time.monotonic() + _TRIAL_SECONDS
    while len(response.held) < _TRIAL_BYTES:
        if (left := deadline - time.monotonic()) <= 0 or not response.fill(left):
            return False
    return True


def _entries(response: Response) -> list[str]:
    text = response.held.decode("utf-8-sig", errors="replace")
    lines = _PLS_ENTRY.findall(text) if "[playlist]" in text.lower() else text.splitlines()
    names = [line for line in map(str.strip, lines) if line and not line.startswith(("#", "<"))]
    try:
        return list(dict.fromkeys(urljoin(response.url, name) for name in names))
    except ValueError:
        raise RefusedError("its playlist is malformed") from None
