"""The aired and the booked sound of disputed plays, where it is at hand."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing, suppress
from pathlib import Path

from vlafp_jax.audio.decode import read_blocks
from vlafp_jax.catalog import Store
from vlafp_jax.errors import AudioError
from vlafp_jax.monitoring.excerpts import RecentAudio
from vlafp_jax.reconcile.log import Heard
from vlafp_jax.reconcile.results import Dispute
from vlafp_jax.records import Span

MAX_DISPUTES = 200  # with sound, at up to 120 kB each
_SECONDS, _LEAD_SECONDS, _RATE = 30.0, 5.0, 8000

Excerpt = Callable[[Heard], bytes | None]  # of an airing in a served log


def gather(
    disputes: Sequence[Dispute], stores: Iterable[Store], excerpt: Excerpt
) -> dict[int, tuple[bytes, bytes]]:
    """MP3s of what aired and what was booked, by record. Either may be empty."""
    paths = {
        each.reference_id: (store, each.path, each.duration)
        for store in (stores if disputes else ())
        for each in store.references()
        if each.path
    }
    cuts: dict[int, tuple[tuple[str, Span] | bytes, tuple[str, Span] | bytes]] = {}
    for record, airing, booked in disputes:
        if len(cuts) == MAX_DISPUTES:
            break
        store, path, duration = paths.get(booked or "", (None, "", 0.0))
        start = _opening(airing, duration)
        aired = _aired(airing, start) or excerpt(airing) or b""
        is_at_hand = store and store.is_current(path)
        if aired or is_at_hand:
            cuts[record] = aired, (path, (start, start + _SECONDS)) if is_at_hand else b""
    wanted: defaultdict[str, set[Span]] = defaultdict(set)
    for cut in (cut for pair in cuts.values() for cut in pair if isinstance(cut, tuple)):
        wanted[cut[0]].add(cut[1])
    sounds = {path: cut_out(path, spans) for path, spans in wanted.items()}

    def sound(cut: tuple[str, Span] | bytes) -> bytes:
        return cut if isinstance(cut, bytes) else sounds[cut[0]].get(cut[1], b"")

    return {record: (sound(aired), sound(booked)) for record, (aired, booked) in cuts.items()}


def _opening(airing: Heard, duration: float) -> float:
    """The reference's time from which both are played: its start, unless it is long."""
    start, end = [*(airing.different or ()), *(airing.missing or ()), (0.0, 0.0)][0]
    if start == 0 and end > _SECONDS:  # It was joined late.
        start = end
    return max(0.0, min(start - _LEAD_SECONDS, max(duration, end) - _SECONDS))


def _aired(airing: Heard, start: float) -> tuple[str, Span] | None:
    """The recording that the log names, unless it has been written to since the scan."""
    if not (isinstance(airing.sound, tuple) and airing.scan and airing.scan.place):
        return None
    (name, position), made, log = airing.sound, airing.scan.made, Path(airing.scan.place)
    first = position + (start - (airing.reference_start or 0)) / airing.tempo
    # What came in place of a missing end is part of the dispute.
    tail = max((end for _, end in airing.missing or ()), default=0) - (airing.reference_end or 0)
    last = position + (airing.end - airing.start).total_seconds() + max(0, tail)
    for path in (Path(name), log.parent / name):
        with suppress(OSError, ValueError):
            scanned = made.timestamp() if made else log.stat().st_mtime
            if path.is_file() and path.stat().st_mtime <= scanned:
                return str(path.absolute()), (max(0.0, first), min(last, first + _SECONDS))
    return None


def cut_out(path: str, spans: Iterable[Span]) -> dict[Span, bytes]:
    """In one pass from the file's start, which is how the log's times were counted."""
    waiting, sounds = sorted(spans, key=lambda span: -span[1]), {}
    recent, samples = RecentAudio(_RATE), 0
    with suppress(AudioError), closing(read_blocks(path, _RATE)) as blocks:  # type: ignore[type-var]
        for block in blocks:
            recent.append(block)
            samples += len(block)
            while waiting and waiting[-1][1] * _RATE <= samples:
                span = waiting.pop()
                sounds[span] = recent.excerpt(*span, _SECONDS)
            if not waiting:
                break
    return sounds | {span: recent.excerpt(*span, _SECONDS) for span in waiting}
