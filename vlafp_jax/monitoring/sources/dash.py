"""MPEG-DASH (ISO 23009-1). A manifest is read as a playlist, and followed as HLS is."""

import itertools
import math
import re
import statistics
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple
from urllib.parse import urljoin
from xml.etree.ElementTree import Element

import isodate

from vlafp_jax.audio.stages.tracks import Offer, TrackChoice, choose_track
from vlafp_jax.errors import AudioError
from vlafp_jax.monitoring.sources.failures import RefusedError
from vlafp_jax.monitoring.sources.hls.playlist import (
    SOUND_CODECS,
    Playlist,
    Resource,
    Segment,
    posix_time,
)
from vlafp_jax.monitoring.sources.lists import MALFORMED, parse_xml

_PLACEHOLDER = re.compile(r"\$(\w*)(?:%0(\d{1,2})d)?\$")
_LONGEST_WINDOW_SECONDS = 3600.0  # of a live manifest, that are looked at
_MOST_SEGMENTS = 200_000
# By which a segment may come late, or be announced early, against the clock that times it.
_LEEWAY_SECONDS, _LONGEST_LEEWAY_SECONDS = 2.0, 15.0


class _Timed(NamedTuple):
    start: float  # from the start of the presentation
    segment: Segment  # without its number and date


class Manifest:
    """DASH's own numbers may start again with each load or period, so it keeps a count itself."""

    def __init__(self, track: TrackChoice, name: str) -> None:
        self._track, self._name = track, name
        self._origin: float | None = None  # POSIX time at which a live presentation starts
        self._numbers: dict[object, int] = {}  # of the last load
        self._next_number, self._next_time = 0, math.nan

    def read(self, body: bytes, url: str, now: float) -> Playlist:
        """The segments that can be had at the POSIX time `now`."""
        root = parse_xml(body)
        is_live = root.get("type") == "dynamic"
        try:
            if is_live:
                self._origin = posix_time(root.attrib["availabilityStartTime"])
            edge = now - (self._origin or 0) if is_live else None
            listed = list(itertools.islice(self._segments(root, url, edge), _MOST_SEGMENTS + 1))
            length = _seconds(root, "mediaPresentationDuration", math.inf)
        except (ValueError, LookupError, ArithmeticError):
            raise RefusedError(MALFORMED) from None
        if len(listed) > _MOST_SEGMENTS:
            raise RefusedError(f"its playlist has over {_MOST_SEGMENTS:,} segments")
        is_complete = bool(listed) and listed[-1].start + listed[-1].segment.seconds >= length
        has_ended = not is_live or (is_complete and "minimumUpdatePeriod" not in root.attrib)
        return Playlist(self._numbered(listed), has_ended)

    def _numbered(self, listed: list[_Timed]) -> list[Segment]:
        if not listed:
            return []
        origin, keys = self._origin or 0, [(round(at, 2), each.identity) for at, each in listed]
        known = (self._numbers[key] - at for at, key in enumerate(keys) if key in self._numbers)
        if (first := next(known, None)) is None:
            typical = max(0.2, statistics.fmean(each.seconds for _, each in listed))
            skipped = (origin + listed[0].start - self._next_time) / typical
            first = self._next_number + (round(skipped) if self._numbers else 0)
        self._numbers = dict(zip(keys, itertools.count(first)))
        self._next_number = first + len(listed)
        self._next_time = origin + listed[-1].start + listed[-1].segment.seconds
        return [
            each._replace(number=number, date=None if self._origin is None else origin + start)
            for number, (start, each) in enumerate(listed, first)
        ]

    def _segments(self, root: Element, url: str, edge: float | None) -> Iterator[_Timed]:
        periods, end, has_sound = root.findall("{*}Period"), 0.0, False
        depth = min(_seconds(root, "timeShiftBufferDepth", math.inf), _LONGEST_WINDOW_SECONDS)
        delay = min(_seconds(root, "suggestedPresentationDelay", 0), _LONGEST_LEEWAY_SECONDS)
        for period, following in itertools.zip_longest(periods, periods[1:]):
            start = _seconds(period, "start", end)
            end = start + _seconds(period, "duration", math.inf)
            if following is None:
                end = min(end, _seconds(root, "mediaPresentationDuration", math.inf))
            else:
                end = min(end, _seconds(following, "start", math.inf))
            if start == math.inf or not (chosen := self._choose(period, is_first=not has_sound)):
                continue
            has_sound, base = True, url
            for level in (root, period, *chosen):
                base = urljoin(base, level.findtext("{*}BaseURL", "").strip())
            sound = _Representation((period, *chosen), base, start, end)
            window = sound.window(edge, depth, max(delay, _LEEWAY_SECONDS))
            for at, timed in enumerate(sound.segments(*window)):
                yield timed._replace(segment=timed.segment._replace(is_spliced=not at))
        if periods and not has_sound:  # A live one has no period until its encoder has begun.
            raise RefusedError("its playlist names no sound")

    def _choose(self, period: Element, *, is_first: bool) -> tuple[Element, Element] | None:
        """The wanted adaptation set, and its lightest representation."""
        groups = [each for each in period.findall("{*}AdaptationSet") if _has_sound(each)]
        if not groups:
            return None
        offers = [
            Offer(each.get("lang"), each.find("{*}Role[@value='main']") is not None)
            for each in groups
        ]
        try:
            group = groups[choose_track(offers, self._track, self._name)]
        except AudioError:
            if is_first and not self._numbers:
                raise
            group = groups[choose_track(offers, None, self._name)]  # an advert
        if group.find(".//{*}ContentProtection") is not None:
            raise RefusedError("it is encrypted with DRM")
        choices = group.findall("{*}Representation")
        return group, min(choices, key=lambda each: int(each.get("bandwidth", 0)))


@dataclass
class _Representation:
    """Its period, adaptation set and itself; each may override the one before."""

    levels: tuple[Element, ...]
    base: str
    start: float  # of its period
    end: float

    def __post_init__(self) -> None:
        tags = ("{*}SegmentTemplate", "{*}SegmentList")
        self._schemes = [x for level in self.levels for tag in tags for x in level.findall(tag)]
        self._settings = {k: v for scheme in self._schemes for k, v in scheme.attrib.items()}
        self._timeline = self._children("{*}SegmentTimeline/{*}S")
        self._files = self._children("{*}SegmentURL")
        self._scale = int(self._settings.get("timescale", 1))
        self._offset = int(self._settings.get("presentationTimeOffset", 0))

    def window(self, edge: float | None, depth: float, delay: float) -> tuple[float, float]:
        """The times between which the segments that can be had end."""
        if edge is None:
            return -math.inf, math.inf
        if self._files or (self._timeline and int(self._timeline[-1].get("r", 0)) >= 0):
            return edge - _LONGEST_WINDOW_SECONDS, edge + _LEEWAY_SECONDS  # They are listed.
        return min(edge - depth, edge - 2 * delay), edge - delay

    def segments(self, earliest: float, latest: float) -> Iterator[_Timed]:
        if not self._schemes:  # one file
            if self.end == math.inf:
                raise ValueError
            yield self._timed(self.start, self.end, Resource(self.base), None)
            return
        header, index = self._header(), 0
        for tick, ticks, count in self._runs(latest):
            start, seconds = self._time(tick), ticks / self._scale
            first = math.ceil(max(0, (earliest - start) / seconds - 1))
            for at in range(first, int(min(count, max(0, (latest - start) / seconds)))):
                begin = self._time(tick + at * ticks)
                if begin >= self.end - 0.001 or 0 < len(self._files) <= index + at:
                    return
                media = self._media(index + at, tick + at * ticks)
                yield self._timed(begin, min(begin + seconds, self.end), media, header)
            index += count

    def _runs(self, latest: float) -> Iterator[tuple[int, int, int]]:
        """The first tick, the length and the number of segments that are alike."""
        tick = 0 if self._timeline else self._offset
        only = self._settings.get("duration") or (self.end - self.start) * self._scale
        entries = [each.attrib for each in self._timeline] or [
            {"d": f"{float(only):.0f}", "r": "-1"}
        ]
        for entry, following in itertools.zip_longest(entries, entries[1:]):
            tick, ticks = int(entry.get("t", tick)), int(entry["d"])
            if ticks <= 0:
                raise ValueError
            if (count := int(entry.get("r", 0)) + 1) <= 0:  # until the next entry, or the end
                end = self._time(int(following["t"])) if following else min(self.end, latest)
                until_end = (end - self._time(tick)) * self._scale / ticks
                count = len(self._files) or max(0, math.ceil(until_end - 1e-6))
            yield tick, ticks, count
            tick += ticks * count

    def _time(self, tick: int) -> float:
        return self.start + (tick - self._offset) / self._scale

    def _timed(self, start: float, end: float, media: Resource, header: Resource | None) -> _Timed:
        return _Timed(start, Segment(0, media, end - start, header, None, None, False, False))

    def _media(self, index: int, tick: int) -> Resource:
        if self._files:
            return self._resource(self._files[index], "media", "mediaRange")
        number = int(self._settings.get("startNumber", 1)) + index
        return self._filled(self._settings["media"], Number=number, Time=tick)

    def _header(self) -> Resource | None:
        if "initialization" in self._settings:
            return self._filled(self._settings["initialization"])
        named = self._children("{*}Initialization")
        return self._resource(named[0], "sourceURL", "range") if named else None

    def _filled(self, template: str, **numbers: int) -> Resource:
        own = self.levels[-1]
        values = {"": "$", "RepresentationID": own.get("id"), "Bandwidth": own.get("bandwidth")}
        name = _PLACEHOLDER.sub(
            lambda found: str((values | numbers)[found[1]]).zfill(int(found[2] or 0)), template
        )
        return Resource(urljoin(self.base, name))

    def _resource(self, element: Element, address: str, span: str) -> Resource:
        first, _, last = element.get(span, "").partition("-")
        url = urljoin(self.base, element.get(address, ""))
        return Resource(url, range(int(first), int(last) + 1) if first else None)

    def _children(self, path: str) -> list[Element]:
        return next(filter(None, (each.findall(path) for each in reversed(self._schemes))), [])


def _has_sound(group: Element) -> bool:
    described = " ".join(
        each.get(name, "").lower()
        for each in group.iter()
        for name in ("contentType", "mimeType", "codecs")
    )
    return any(word in described for word in ("audio", *SOUND_CODECS))


def _seconds(element: Element, name: str, default: float) -> float:
    text = element.get(name)
    return default if text is None else isodate.parse_duration(text).total_seconds()
