"""Records as flat rows, whose field names are the command line's contract."""

from collections.abc import Mapping
from numbers import Real
from typing import TYPE_CHECKING, Any

from vlafp_jax.monitoring.events import Airing, Gap, Listened
from vlafp_jax.output.text import iso_time
from vlafp_jax.records import Match

if TYPE_CHECKING:
    from vlafp_jax.catalog import Reference

Row = dict[str, Any]

# Scripts count columns, so new fields go after all that a command has ever printed.
_PLACE_FIELDS = (
    *("query", "reference", "query_start", "query_end", "reference_start", "reference_end"),
    *("score", "tempo", "coverage"),
)
_EVENT_FIELDS = ("event", "utc_start", "utc_end", "reason")
_VERDICT_FIELDS = ("verdict", "pitch", "reference_id")
_EVENTS: dict[type, str] = {Gap: "gap", Listened: "listened"}
JSON_ONLY_FIELDS = ("missing", "different", "metadata", "prominence")

MATCH_FIELDS = (*_PLACE_FIELDS, *_VERDICT_FIELDS)
MONITOR_FIELDS = (*_PLACE_FIELDS, *_EVENT_FIELDS, *_VERDICT_FIELDS)
REFERENCE_FIELDS = ("name", "duration", "segments", "added", "path", "reference_id")


def match_row(match: Match) -> Row:
    return _fields_of(match, MATCH_FIELDS + JSON_ONLY_FIELDS)


def no_match_row(query: str) -> Row:
    return dict.fromkeys(MATCH_FIELDS + JSON_ONLY_FIELDS) | {"query": query}


def event_row(event: Airing | Gap | Listened) -> Row:
    return _fields_of(event, MONITOR_FIELDS + JSON_ONLY_FIELDS) | {
        "event": _EVENTS.get(type(event), "airing"),
        "utc_start": iso_time(event.utc_start),
        "utc_end": iso_time(event.utc_end),
    }


def reference_row(reference: "Reference") -> Row:
    return _fields_of(reference, (*REFERENCE_FIELDS, "metadata")) | {
        "segments": reference.segments,
        "added": iso_time(reference.added),
    }


def _fields_of(record: object, fields: tuple[str, ...]) -> Row:
    return {field: _plain(getattr(record, field, None)) for field in fields}


def _plain(value: object) -> object:
    if isinstance(value, Real):
        return round(float(value), 3) + 0.0  # never -0.0
    if isinstance(value, tuple):
        return [*map(_plain, value)]
    return dict(value) if isinstance(value, Mapping) else value
