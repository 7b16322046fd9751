"""Which of a log's sources a schedule's station is, and when those were not heard."""

import re
from collections.abc import Collection, Mapping, Sequence
from datetime import datetime, timedelta
from fnmatch import fnmatchcase

from vlafp_jax.reconcile.log import Log, Period
from vlafp_jax.sheets.references import fold

_SHORTEST_SPOT = timedelta(seconds=10)  # a shorter gap cannot have hidden one


def sources_of(
    station: str, sources: Sequence[str], aliases: Mapping[str, Sequence[str]]
) -> set[str]:
    """`Radio One` is the source of that name, or else `radio-one.mp3` and `radio_one/mon.mp3`."""
    if not station:
        return set(sources)
    patterns = [each for name in aliases if _bare(name) == _bare(station) for each in aliases[name]]
    if patterns:
        return {s for s in sources if any(s == each or fnmatchcase(s, each) for each in patterns)}
    wanted = _bare(station)
    return (
        {source for source in sources if source == station}
        or {source for source in sources if fold(source) == fold(station)}
        or {source for source in sources if wanted and wanted in _parts(source)}
    )


def was_unheard(log: Log, sources: Collection[str], booked: datetime, window: Period) -> bool:
    """Whether a spot could have aired in `window` without being logged."""
    first, last = window
    spans = {source: log.watched.get(source, window) for source in sources}
    watched = {s: (since, until) for s, (since, until) in spans.items() if since <= last}
    watched = {s: (since, until) for s, (since, until) in watched.items() if until >= first}
    if not watched:
        return True
    for source, (since, until) in watched.items():
        for start, end in [(first, since), *log.gaps.get(source, ()), (until, last)]:
            if start <= booked < end or min(end, last) - max(start, first) >= _SHORTEST_SPOT:
                return True
    return False


def _parts(source: str) -> set[str]:
    parts = fold(source).partition("?")[0].split("/")
    stems = [part.rpartition(".")[0] for part in parts]
    return set(map(_bare, [source, *parts, *stems]))


def _bare(text: str) -> str:
    return re.sub(r"[\W_]", "", fold(text))
