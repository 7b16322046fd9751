"""Reading master and media playlists."""

import math
from datetime import UTC, datetime
from typing import Any, NamedTuple
from urllib.parse import urljoin, urlsplit

import m3u8

from vlafp_jax.audio.stages.tracks import Offer, Track, choose_track
from vlafp_jax.monitoring.sources.web import StreamError

# Other tags are passed over, so that a flaw in one does not cost the playlist.
_TAGS = frozenset(
    ["#EXTINF"]
    + [
        f"#EXT-X-{tag}"
        for tag in """BYTERANGE DISCONTINUITY ENDLIST GAP KEY MAP MEDIA MEDIA-SEQUENCE PLAYLIST-TYPE
        PROGRAM-DATE-TIME STREAM-INF""".split()  # noqa: SIM905
    ]
)
_SOUND_CODECS = ("mp4a", "ac-3", "ec-3", "ac-4", "opus", "flac", "alac", "mp3")
_LONGEST_SEGMENT_SECONDS = 86_400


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

    @property
    def identity(self) -> tuple[str, range | None]:
        """Hosts and tokens may differ from one load to the next."""
        return urlsplit(self.media.url).path, self.media.span


class Playlist(NamedTuple):
    segments: list[Segment]
    has_ended: bool


class Variant(NamedTuple):
    url: str
    track: Track  # what is left to choose within its segments


def parse(body: bytes, url: str, track: Track, name: str) -> Playlist | list[Variant]:
    """A media playlist, or a master's variants in the order to try them."""
    text = body.decode("utf-8-sig", errors="replace")
    if "#EXT" not in text:
        raise StreamError("the server sent no playlist")
    try:
        data = m3u8.parse(text, custom_tags_parser=lambda line, *_: not _is_needed(line))
        if data["is_variant"]:
            return _variants(data, url, track, name)
        return Playlist(_segments(data, url), data["is_endlist"] or data["playlist_type"] == "vod")
    except (ValueError, LookupError, TypeError, OverflowError):
        raise StreamError("its playlist is malformed") from None


def _is_needed(line: str) -> bool:
    tag, _, value = line.partition(":")
    if tag == "#EXT-X-PROGRAM-DATE-TIME":
        try:
            return 2000 <= datetime.fromisoformat(value).year < 3000
        except ValueError:
            return False
    return tag in _TAGS


def _variants(data: dict[str, Any], url: str, track: Track, name: str) -> list[Variant]:
    def cost(variant: dict[str, Any]) -> tuple[bool, float]:
        about = variant["stream_info"]
        codecs = about.get("codecs", "mp4a").lower()
        has_sound = "audio" in about or any(codec in codecs for codec in _SOUND_CODECS)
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


def _segments(data: dict[str, Any], url: str) -> list[Segment]:
    segments: list[Segment] = []
    offset, is_dated = 0, False
    for number, entry in enumerate(data["segments"], start=data["media_sequence"]):
        if "uri" not in entry:  # It is still being written.
            break
        if not 0 <= entry["duration"] <= _LONGEST_SEGMENT_SECONDS:
            raise ValueError
        media = _resource(entry, url, offset)
        offset = media.span.stop if media.span else 0
        is_dated = "program_date_time" in entry or (is_dated and not entry["discontinuity"])
        header = entry.get("init_section")
        segments.append(
            Segment(
                number,
                media,
                entry["duration"],
                header and _resource(header, url, 0),
                _key(entry.get("key"), url, number),
                _posix(entry["current_program_date_time"]) if is_dated else None,
                entry["discontinuity"],
                bool(entry["gap_tag"]),
            )
        )
    return segments


def _resource(entry: dict[str, Any], base: str, offset: int) -> Resource:
    length, _, given = (entry.get("byterange") or "").partition("@")
    start = int(given or offset)
    return Resource(
        urljoin(base, entry["uri"]), range(start, start + int(length)) if length else None
    )


def _key(key: dict[str, str] | None, base: str, number: int) -> Key | None:
    if key is None or key["method"] == "NONE":
        return None
    iv = int(key["iv"], 16) if "iv" in key else number
    return Key(key["method"], urljoin(base, key["uri"]), iv.to_bytes(16))


def _posix(moment: datetime) -> float:
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
