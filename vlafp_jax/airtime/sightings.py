"""Where in scanned airtime some references may have aired."""

from collections.abc import Iterable, Iterator, Set

import numpy as np

from vlafp_jax.airtime.scan import Scan
from vlafp_jax.fingerprinter import Fingerprinter
from vlafp_jax.matching.candidates import vote
from vlafp_jax.matching.score import settings_for
from vlafp_jax.matching.search import HIT
from vlafp_jax.matching.settings import Settings
from vlafp_jax.records import REFERENCE_DENSITY, Library, Span

MARGIN_SECONDS = 8.0  # The matcher reads an airing's surroundings too.
_PROBE_SHARE = 0.6  # of the support that is asked for: probes are sparse
_VOTED_SECONDS = 15.0


def sightings(
    fingerprinter: Fingerprinter, library: Library, scan: Scan, ids: Set[int] | None = None
) -> list[Span]:
    """Spans that would hold all of each reference whose hits support each other."""
    if not (len(scan.times) and library.segment_count):
        return []
    settings, segmentation = settings_for(fingerprinter.weights), fingerprinter.segmentation
    found = library.search(scan.vectors, settings.neighbours)
    chosen = found.similarities > settings.least_hit * settings.chance
    if ids is not None:
        chosen &= np.isin(found.reference_ids, [*ids])
    windows = np.nonzero(chosen)[0]
    hits = np.zeros(len(windows), HIT)
    hits["time"], hits["pitch"] = scan.times[windows], scan.pitches[windows]
    hits["reference_id"], hits["segment"], hits["similarity"] = (each[chosen] for each in found)
    widest = segmentation.hop_seconds if segmentation.method == "fixed" else settings.window_seconds
    spans: dict[int, list[Span]] = {}
    for hit in _supported(hits, (widest / REFERENCE_DENSITY, widest), settings):
        reference, time = library.fingerprints(int(hit["reference_id"])), float(hit["time"])
        own = spans.setdefault(int(hit["reference_id"]), [])
        is_new = not any(a + MARGIN_SECONDS <= time <= b - MARGIN_SECONDS for a, b in own)
        if is_new and hit["segment"] < len(reference):
            place, slowest = float(reference.centres[hit["segment"]]), settings.tempos[0]
            before, after = place / slowest, (reference.duration - place) / slowest
            own.append((time - before - MARGIN_SECONDS, time + after + MARGIN_SECONDS))
    return merged(span for own in spans.values() for span in own)


def _supported(
    hits: np.ndarray, spacings: tuple[float, float], settings: Settings
) -> Iterator[np.void]:
    """A few seconds at a time, as in a stream: a hit hears only so many others of its reference."""
    times, reach = hits["time"], settings.context_seconds
    for start in np.unique(times // _VOTED_SECONDS) * _VOTED_SECONDS:
        end = start + _VOTED_SECONDS
        near = hits[(times > start - reach) & (times < end + reach)]
        voted, support = vote(near, start, end, spacings, settings)
        yield from voted[support > settings.strong * np.where(voted["pitch"], _PROBE_SHARE, 1)]


def merged(spans: Iterable[Span], seam: float = 0.0) -> list[Span]:
    joined: list[Span] = []
    for start, end in sorted(spans):
        if joined and start <= joined[-1][1] + seam:
            start, end = joined[-1][0], max(end, joined.pop()[1])
        joined.append((start, end))
    return joined
