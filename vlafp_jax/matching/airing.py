"""From a settled play to the record that users see."""

from vlafp_jax.matching.plays import Play
from vlafp_jax.matching.presence import examine
from vlafp_jax.matching.windows import QueryWindows
from vlafp_jax.records import Label, Match, union_seconds

_MOST_PLOTTED = 400


def to_match(
    play: Play, windows: QueryWindows, label: Label, *, query: str, score: float, seconds: float
) -> Match:
    """`seconds` is the length of the query so far."""
    reference, presence = play.reference, examine(play, windows, seconds)
    query_start = max(0.0, play.passages[0].opening.query_time_of(presence.start))
    query_end = min(seconds, play.passages[-1].closing.query_time_of(presence.end))
    unheard = union_seconds(presence.missing + presence.different)
    points = [
        (
            float(each.track.peak_times[i]),
            float(reference.centres[i]),
            each.track.similarities.item(i),
        )
        for each in play.passages
        for i in range(each.segments.start, each.segments.stop)
    ]
    return Match(
        query=query,
        reference=label.name,
        query_start=query_start,
        query_end=max(query_start, query_end),
        reference_start=presence.start,
        reference_end=presence.end,
        score=score,
        tempo=play.longest.tempo,
        coverage=max(0.0, 1 - unheard / reference.duration),
        alignment=tuple(points[:: len(points) // _MOST_PLOTTED + 1]),
        reference_id=label.reference_id,
        verdict=presence.verdict,
        pitch=round(play.longest.track.pitch, 2),
        missing=presence.missing,
        different=presence.different,
        metadata=label.metadata,
    )
