"""One airing that was heard on both sides of a break, or heard again after it.

A station's buffer replays its last seconds to every new listener, so without this a restart
would count one play as two.
"""

from datetime import datetime

from vlafp_jax.output.rows import Row

# The times of day of two connections can differ by about one HLS segment.
CLOCK_ERROR_SECONDS = 15.0
_NEGLIGIBLE_SECONDS = 0.5


def origin(airing: Row) -> float:
    """The POSIX time at which the reference began, or would have if it had aired from its start."""
    return _span(airing)[0] - airing["reference_start"] / airing["tempo"]


def is_same_play(logged: Row, heard: Row) -> bool:
    """For airings of one reference on one station, which cannot play it twice at once."""
    length = max(logged["reference_end"], heard["reference_end"])
    if abs(origin(logged) - origin(heard)) < min(CLOCK_ERROR_SECONDS, length / 2):
        return True
    first, second = _span(logged), _span(heard)
    return _overlap(first, second) > min(end - start for start, end in (first, second)) / 2


def join(logged: Row, heard: Row) -> Row:
    """What both hearings show together; `logged` itself if `heard` adds nothing."""
    if logged["verdict"] == "whole":
        return logged
    if heard["verdict"] == "whole":
        return heard
    parts = (logged, heard)
    spans = [(part["reference_start"], part["reference_end"]) for part in parts]
    shared = _overlap(*spans)
    if spans[1][1] - spans[1][0] - shared < _NEGLIGIBLE_SECONDS:
        return logged
    first = min(parts, key=lambda part: part["reference_start"])
    last = max(parts, key=lambda part: part["reference_end"])
    missing = [
        [max(one[0], other[0]), min(one[1], other[1])]
        for one in logged["missing"]
        for other in heard["missing"]
        if _overlap(one, other) >= _NEGLIGIBLE_SECONDS
    ]
    different = sorted({tuple(span) for part in parts for span in part["different"]})
    length = max([last["reference_end"], *(end for part in parts for _, end in part["missing"])])
    coverage = logged["coverage"] + heard["coverage"] - shared / length
    is_altered = any(part["verdict"] == "altered" for part in parts)
    return (
        logged
        | {field: first[field] for field in ("query_start", "reference_start", "utc_start")}
        | {field: last[field] for field in ("query_end", "reference_end", "utc_end")}
        | {
            "score": max(logged["score"], heard["score"]),
            "coverage": round(min(1.0, max(coverage, logged["coverage"], heard["coverage"])), 3),
            "verdict": "altered" if is_altered else "partial" if missing else "whole",
            "missing": missing,
            "different": [list(span) for span in different],
        }
    )


def _span(airing: Row) -> tuple[float, float]:
    start, end = (datetime.fromisoformat(airing[field]) for field in ("utc_start", "utc_end"))
    return start.timestamp(), end.timestamp()


def _overlap(one: tuple[float, float], other: tuple[float, float]) -> float:
    return max(0.0, min(one[1], other[1]) - max(one[0], other[0]))
