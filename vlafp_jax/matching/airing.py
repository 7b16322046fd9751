"""From a finished track to the record that users see."""

import numpy as np

from vlafp_jax.matching.track import Track
from vlafp_jax.records import Match

# An airing that stops just short of its reference's end, or the query's, more likely reached it
# too faintly to tell. This much evidence may be forgiven: one clean segment, or a few faint ones.
_FORGIVEN = 0.55
_MOST_PLOTTED = 400
_FITTED_SEGMENTS = 120  # at each end; a long airing may drift from any one line


def to_match(track: Track, *, query: str, name: str, score: float, query_seconds: float) -> Match:
    reference, heard, looked = track.reference, track.heard, track.looked
    opening = track.fitted(slice(heard.start, min(heard.stop, heard.start + _FITTED_SEGMENTS)))
    closing = track.fitted(slice(max(heard.start, heard.stop - _FITTED_SEGMENTS), heard.stop))
    start, end = float(reference.starts[track.first]), float(reference.ends[track.last])
    if _forgiven(track, slice(looked.start, heard.start)) and (
        looked.start == 0 or track.times[looked.start] < 1.0
    ):
        start = 0.0
    if _forgiven(track, slice(heard.stop, looked.stop)) and (
        looked.stop == len(reference) or track.times[looked.stop - 1] > query_seconds - 1.0
    ):
        end = reference.duration
    start = max(start, opening.to_reference(0.0))
    end = max(start, min(end, closing.to_reference(query_seconds), reference.duration))
    query_start = max(0.0, float(opening.to_query(np.array(start))))
    query_end = min(query_seconds, float(closing.to_query(np.array(end))))
    is_long = heard.stop - heard.start > _FITTED_SEGMENTS
    plotted = range(heard.start, heard.stop, (heard.stop - heard.start) // _MOST_PLOTTED + 1)
    return Match(
        query=query,
        reference=name,
        query_start=query_start,
        query_end=query_end,
        reference_start=float(start),
        reference_end=float(end),
        score=score,
        tempo=float((end - start) / (query_end - query_start) if is_long else opening.tempo),
        coverage=float((end - start) / reference.duration),
        alignment=tuple(
            (float(track.peak_times[i]), float(reference.centres[i]), float(track.similarities[i]))
            for i in plotted
        ),
    )


def _forgiven(track: Track, unheard: slice) -> bool:
    return bool(np.sum(track.bar - track.similarities[unheard]) <= _FORGIVEN)
