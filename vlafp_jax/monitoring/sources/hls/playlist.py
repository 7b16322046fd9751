"""Reading master and media playlists."""

import math
import re
from datetime import UTC, datetime
from typing import Any, NamedTuple
from urllib.parse import urljoin, urlsplit

import m3u8

from vlafp_jax.audio.stages.tracks import Offer, TrackChoice, choose_track
from vlafp_jax.monitoring.sources.failures import StreamError

# Other tags are passed over, so that a flaw in one does not cost the playlist.
_TAGS = frozenset(
    ["#EXTINF"]
    + [
        f"#EXT-X-{tag}"
        for tag in """BYTERANGE DISCONTINUITY ENDLIST GAP MEDIA MEDIA-SEQUENCE PLAYLIST-TYPE
        PROGRAM-DATE-TIME STREAM-INF""".split()  # noqa: SIM905
    ]
)
SOUND_CODECS = ("mp4a", "ac-3", "ec-3", "ac-4", "opus", "flac", "alac", "mp3")
MEMORY_SEGMENTS = 200  # before the last one that was heard, which are of any use
_LONGEST_SEGMENT_SECONDS = 86_400
_TARGET = re.compile(r"^#EXT-X-TARGETDURATION: *(\d+\.?\d*)", re.MULTILINE)
_OTHER_KEY_SYSTEM = re.compile(r'KEYFORMAT="?(?!"?identity)')


class Resource(NamedTuple):
    url: str
    span: range | None = None  # of its bytes


class Key(NamedTuple):
    method: str
    url: str
    iv: bytes


class Segment(NamedTuple):
    number: int
    media: Resource
    seconds: float
    header: Resource | None
    key: Key | None
    date: float | None  # POSIX time of its start
    is_spliced: bool  # Anything may change here.
    is_absent: bool
    header_key: Key | None = None

    @property
    def identity(self) -> tuple[str, range | None]:
        """Hosts and tokens may differ from one load to the next."""
        return urlsplit(self.media.url).path, self.media.span


class Playlist(NamedTuple):
    segments: list[Segment]
    has_ended: bool
    target_seconds: float = 0.0  # the longest that a segment may be, if it says


class Variant(NamedTuple):
    url: str
    track: TrackChoice  # what is left to choose within its segments


def parse(
    body: bytes, url: str, track: TrackChoice, name: str, heard: int | None = None
) -> Playlist | list[Variant]:
    """A media playlist, or a master's variants in the order to try them.

    A live window may hold a day. Only its part near or after the number `heard` is given.
    """
    text = body.decode("utf-8-sig", errors="replace")
    if "#EXT" not in text:
        raise StreamError("the server sent no playlist")
    try:
        data = m3u8.parse(text, custom_tags_parser=_read_tag)
        if data["is_variant"]:
            return _variants(data, url, track, name)
        has_ended, count = (
            data["is_endlist"] or data["playlist_type"] == "vod",
            len(data["segments"]),
        )
        at = (0 if has_ended else count) if heard is None else heard - data["media_sequence"]
        segments = _segments(data, url, min(at, count) - MEMORY_SEGMENTS)
        target = _TARGET.search(text)
        return Playlist(segments, has_ended, float(target[1]) if target else 0.0)
    except (ValueError, LookupError, TypeError, OverflowError):
        raise StreamError("its playlist is malformed") from None


def _read_tag(line: str, _: int, data: dict[str, Any], state: dict[str, Any]) -> bool:
    """Whether m3u8 is to pass over the line. Keys are read here: it takes quadratic time."""
    if line.startswith("#EXT-X-KEY:"):
        # A key holds until the next of its own format (RFC 8216, 4.3.2.4), and only one is ours.
        if not _OTHER_KEY_SYSTEM.search(line) or "METHOD=NONE" in line:
            state["current_key"] = None if "METHOD=NONE" in line else line
        elif _OTHER_KEY_SYSTEM.search(state["current_key"] or line):
            state["current_key"] = line
    elif line.startswith("#EXT-X-MAP:"):
        header = m3u8.parse(line)["segment_map"][0]
        state["current_segment_map"] = header | {"key": state["current_key"]}
    return not _is_needed(line)


def _is_needed(line: str) -> bool:
    tag, _, value = line.partition(":")
    if tag == "#EXT-X-PROGRAM-DATE-TIME":
        try:
            return 2000 <= datetime.fromisoformat(value).year < 3000
        except ValueError:
            return False
    return tag in _TAGS


def _variants(data: dict[str, Any], url: str, track: TrackChoice, name: str) -> list[Variant]:
    def cost(variant: dict[str, Any]) -> tuple[bool, float]:
        about = variant["stream_info"]
        codecs = about.get("codecs", "mp4a").lower()
        has_sound = "audio" in about or any(codec in codecs for codec in SOUND_CODECS)
        return not has_sound, about.get("bandwidth", math.inf)

    variants = []
    for variant in sorted(data["playlists"], key=cost):
        group = variant["stream_info"].get("audio")
        sounds = [m for m in data["media"] if m["type"] == "AUDIO" and m.get("group_id") == group]
        offers = [Offer(each.get("language"), each.get("default") == "YES") for each in sounds]
        rendition = sounds[choose_track(offers, track, name)] if sounds else {}
        address = urljoin(url, rendition.get("uri") or variant["uri"])
        variants.append(Variant(address, None if sounds else track))
    return list(dict.fromkeys(variants))


def _segments(data: dict[str, Any], url: str, skipped: int) -> list[Segment]:
    segments: list[Segment] = []
    offset, is_dated = 0, False
    for number, entry in enumerate(data["segments"], start=data["media_sequence"]):
        if "uri" not in entry:  # It is still being written.
            break
        if not 0 <= entry["duration"] <= _LONGEST_SEGMENT_SECONDS:
            raise ValueError
        span = _span(entry, offset)
        offset = span.stop if span else 0
        is_dated = "program_date_time" in entry or (is_dated and not entry["discontinuity"])
        if number < data["media_sequence"] + skipped:
            continue
        header = entry.get("init_section")
        segments.append(
            Segment(
                number,
                Resource(urljoin(url, entry["uri"]), span),
                entry["duration"],
                header and Resource(urljoin(url, header["uri"]), _span(header, 0)),
                _key(entry.get("key"), url, number),
                posix_time(entry["current_program_date_time"]) if is_dated else None,
                entry["discontinuity"],
                bool(entry["gap_tag"]),
                header and _key(header["key"], url, number),
            )
        )
    return segments


def _span(entry: dict[str, Any], offset: int) -> range | None:
    length, _, given = (entry.get("byterange") or "").partition("@")
    start = int(given or offset)
    return range(start, start + int(length)) if length else None


def _key(line: str | None, base: str, number: int) -> Key | None:
    if line is None:
        return None
    if _OTHER_KEY_SYSTEM.search(line):
        return Key("DRM", "", b"")
    key = m3u8.parse(line)["keys"][0]
    iv = int(key["iv"], 16) if "iv" in key else number
    return Key(key["method"], urljoin(base, key["uri"]), iv.to_bytes(16))


def posix_time(moment: datetime | str) -> float:
    parsed = datetime.fromisoformat(moment) if isinstance(moment, str) else moment
    return (parsed if parsed.tzinfo else parsed.replace(tzinfo=UTC)).timestamp()
