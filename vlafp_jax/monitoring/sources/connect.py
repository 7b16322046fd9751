"""From the address that a station publishes to its sound, and what kind of source that is."""

import re
import time
from typing import Literal

from vlafp_jax.monitoring.sources import lists
from vlafp_jax.monitoring.sources.failures import RefusedError, StreamError
from vlafp_jax.monitoring.sources.web import Client, Response

Kind = Literal["hls", "dash", "list", "stream", "file"]

SEGMENTED = ("hls", "dash")

_LIST_START = re.compile(rb"(\xef\xbb\xbf)?\s*(#EXT|\[playlist\]|https?://)", re.IGNORECASE)
_LIST_NAME = re.compile(r"[^?]*\.(m3u8?|pls)(\?|$)", re.IGNORECASE)
_TEXT = re.compile(rb"[^\x00-\x08\x0e-\x1f]+")
_MARKUP_START = re.compile(rb"(\xef\xbb\xbf)?\s*<")
_HLS_TAG = re.compile(rb"#EXT-X-(TARGETDURATION|STREAM-INF|MEDIA|ENDLIST)")
_PROLOGUE_BYTES = 8192  # before an XML document's root
_MOST_REQUESTS = 16  # Lists may name lists, and themselves.
_LARGEST_UNDATED_FILE = 50_000_000
_TRIAL_BYTES, _TRIAL_SECONDS = 2_000_000, 4.0  # faster than radio, even with its opening burst
# Stream servers that must give a length give a limit of the integers, or about that.
_ENDLESS_LENGTHS = (10**9, 2**30, 2**31, 2**32, 10**10)


def connect(client: Client, address: str, *, is_live: bool = False) -> tuple[Response, Kind]:
    """The entries of a list are taken as mirrors: the first live one that answers wins.

    `is_live` says that the address has been heard as a stream, so no time is spent on doubts.
    """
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
                kind = _kind_of_list(response) or _kind_of_sound(client, response, is_live)
            except BaseException:
                response.close()
                raise
        except StreamError as error:
            failure = error
            continue
        if kind in (*SEGMENTED, "stream") or (kind == "file" and not waiting and not files):
            return response, kind
        response.close()
        if kind == "list":
            waiting[:0] = lists.entries(bytes(response.held), response.url)
        else:
            files.append(entry)  # perhaps a greeting before the stream
    if len(files) > 1:
        raise RefusedError("its playlist names several recordings, which must be given one by one")
    raise failure


def _kind_of_list(response: Response) -> Kind | None:
    """A list of any kind is read whole, and held."""
    head = response.peek(64)
    root = _MARKUP_START.match(head) and lists.root_of(response.peek(_PROLOGUE_BYTES))
    is_text = _LIST_START.match(head) or (_LIST_NAME.match(response.url) and _TEXT.fullmatch(head))
    if not (root or is_text):
        return None
    response.held = bytearray(response.read_playlist())
    return "dash" if root == "mpd" else "hls" if _HLS_TAG.search(response.held) else "list"


def _kind_of_sound(client: Client, response: Response, is_live: bool) -> Kind:
    length, headers = response.length, response.headers
    if response.is_radio:
        return "stream"
    if length and (length > 10**11 or any(abs(length - x) <= 4096 for x in _ENDLESS_LENGTHS)):
        return "stream"
    is_fresh = length is None and re.search("no-(cache|store)", headers.get("Cache-Control", ""))
    is_dated = "ETag" in headers or ("Last-Modified" in headers and not is_fresh)
    if is_dated or (length is not None and length <= _LARGEST_UNDATED_FILE):
        return "file"
    return "file" if not is_live and _behaves_as_a_file(client, response) else "stream"


def _behaves_as_a_file(client: Client, response: Response) -> bool:
    """It outruns any station, or it comes to an end and is the same when it is asked for again."""
    deadline = time.monotonic() + _TRIAL_SECONDS
    while len(response.held) < _TRIAL_BYTES:
        if (left := deadline - time.monotonic()) <= 0 or not response.fill(left):
            break
    else:
        return True
    if not response.is_whole:
        return False
    try:
        with client.get(response.url) as again:
            while len(again.held) <= len(response.held) and response.held.startswith(again.held):
                if not again.fill():
                    return again.is_whole and again.held == response.held
            return False
    except RefusedError:  # An address may serve only once. Then its chunks' own end must do.
        return "chunked" in response.headers.get("Transfer-Encoding", "").lower()
