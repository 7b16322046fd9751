"""Records as flat rows, whose field names are the command line's contract."""

from numbers import Real
from typing import Any

from vlafp_jax.monitoring.events import Airing, Gap
from vlafp_jax.output.text import iso_time
from vlafp_jax.records import Match

Row = dict[str, Any]

MATCH_FIELDS = (
    "query",
    "reference",
    "query_start",
    "query_end",
    "reference_start",
    "reference_end",
    "score",
    "tempo",
    "coverage",
)
MONITOR_FIELDS = (*MATCH_FIELDS, "event", "utc_start", "utc_end", "reason")


def match_row(match: Match) -> Row:
    return _fields_of(match, MATCH_FIELDS)


def no_match_row(query: str) -> Row:
    return dict.fromkeys(MATCH_FIELDS) | {"query": query}


def event_row(event: Airing | Gap) -> Row:
    return _fields_of(event, MONITOR_FIELDS) | {
        "event": "gap" if isinstance(event, Gap) else "airing",
        "utc_start": iso_time(event.utc_start),
        "utc_end": iso_time(event.utc_end),
    }


def _fields_of(record: object, fields: tuple[str, ...]) -> Row:
    values = {field: getattr(record, field, None) for field in fields}
    return {
        field: round(float(value), 3) if isinstance(value, Real) else value
        for field, value in values.items()
    }
