"""A station's log against what it truly aired."""

import itertools
from collections.abc import Sequence
from typing import Literal, NamedTuple

from benchmarks.product.soak.material import SEGMENT_SECONDS
from benchmarks.product.soak.schedule import Aired

Outcome = Literal["once", "in parts", "in a gap", "lost", "twice", "false"]
Span = tuple[float, float]

FAILURES: tuple[Outcome, ...] = ("lost", "twice", "false")
# Undated stations are timed by arrival, which a playlist knows only to a segment's length.
SLACK_SECONDS = SEGMENT_SECONDS + 1.0
_REPEATED_SECONDS = 1.5  # Parts that share more of the reference than this were heard twice.


class Logged(NamedTuple):
    reference: str
    start: float
    end: float
    reference_start: float
    reference_end: float


def audit(
    truth: Sequence[Aired], rows: Sequence[Logged], gaps: Sequence[Span], period: Span
) -> list[tuple[Outcome, str, float]]:
    """The outcome, reference and time of each true airing in `period`, and of each false row."""
    outcomes: list[tuple[Outcome, str, float]] = []
    unclaimed = set(rows)
    for aired in truth:
        own = [
            row
            for row in rows
            if row.reference == aired.reference
            and abs(row.start - row.reference_start - aired.start) <= SLACK_SECONDS
        ]
        unclaimed -= set(own)
        if period[0] <= aired.start and aired.end <= period[1]:
            outcomes.append((_outcome(aired, own, gaps), aired.reference, aired.start))
    outcomes += [("false", row.reference, row.start) for row in sorted(unclaimed)]
    return outcomes


def seconds_within(span: Span, others: Sequence[Span]) -> float:
    return sum(max(0.0, min(span[1], end) - max(span[0], start)) for start, end in others)


def _outcome(aired: Aired, rows: list[Logged], gaps: Sequence[Span]) -> Outcome:
    if len(rows) == 1:
        return "once"
    if not rows:
        listened = aired.end - aired.start - seconds_within((aired.start, aired.end), gaps)
        return "in a gap" if listened <= SLACK_SECONDS else "lost"
    for one, other in itertools.pairwise(sorted(rows, key=lambda row: row.reference_start)):
        is_repeat = one.reference_end - other.reference_start > _REPEATED_SECONDS
        if is_repeat or not seconds_within((one.start, other.end), gaps):
            return "twice"
    return "in parts"
