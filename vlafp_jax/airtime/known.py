"""What a catalogue already explains of a repeat."""

from vlafp_jax.airtime.repeats import RepeatFinder, listen
from vlafp_jax.records import Library, Span, union_seconds

_MARGIN_SECONDS = 2.0
_MOST_CHANGED = 0.5  # of a match. More is another spot over the same bed.
_LEAST_PROMINENCE = -3.0  # decibels. Under it, a part of a known song is the bed of something else.


def explained(finder: RepeatFinder, library: Library, start: float, end: float) -> list[Span]:
    zero = start - _MARGIN_SECONDS
    heard = listen(finder.fingerprinter, library, finder.cut(zero, end + _MARGIN_SECONDS))
    return [
        (zero + each.query_start, zero + each.query_end)
        for each in heard
        if min(zero + each.query_end, end) - max(zero + each.query_start, start) > 1
        and union_seconds(each.different) < _MOST_CHANGED * (each.query_end - each.query_start)
        and (
            each.verdict == "whole"
            or each.prominence is None
            or each.prominence > _LEAST_PROMINENCE
        )
    ]
