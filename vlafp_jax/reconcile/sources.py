"""Telling when two logs spell one source differently."""

import posixpath
from collections import defaultdict
from collections.abc import Callable, Sequence

from vlafp_jax.reconcile.log import Heard, Scan
from vlafp_jax.reconcile.stations import bare

_SHARED_SECONDS = 2  # Plays of a spot that are this close show that two sources are one.


def first_spellings(scans: Sequence[Scan], spot_of: Callable[[Heard], str]) -> dict[str, str]:
    """For each source, the spelling that stands for it.

    `./a.mp3` is `a.mp3`. So may `/logs/a.mp3` and `A.wav` be, but `one/a.mp3` is not `two/a.mp3`.
    """
    tidy: dict[str, str] = {}
    spellings: dict[str, str] = {}
    scans_of: defaultdict[str, set[int]] = defaultdict(set)
    for number, scan in enumerate(scans):
        for source in scan.sources:
            spellings[source] = tidy.setdefault(_tidied(source), source)
            scans_of[spellings[source]].add(number)
    longer: defaultdict[tuple[str, ...], list[str]] = defaultdict(list)
    for source in scans_of:
        parts = _parts(source)
        for start in range(len(parts)):
            longer[parts[start:]].append(source)
    suspects = {
        source: [each for each in longer[_parts(source)] if not scans_of[each] & scans_of[source]]
        for source in scans_of
    }
    plays: dict[str, set[tuple[str, int]]] = {
        each: set() for source, others in suspects.items() if others for each in (source, *others)
    }
    for airing in (airing for scan in scans for airing in scan.airings if plays):
        if (source := spellings[airing.station]) in plays:
            plays[source].add((spot_of(airing), round(airing.start.timestamp())))
    near = range(-_SHARED_SECONDS, _SHARED_SECONDS + 1)
    for source, others in suspects.items():
        same = {
            spellings[other]
            for other in others
            if any((spot, at + step) in plays[other] for spot, at in plays[source] for step in near)
        }
        if len(same) == 1:  # Two stations that both share its plays are a network.
            old, new = spellings[source], same.pop()
            spellings = {each: new if first == old else first for each, first in spellings.items()}
    return spellings


def _tidied(source: str) -> str:
    return source if "://" in source else posixpath.normpath(source.replace("\\", "/"))


def _parts(source: str) -> tuple[str, ...]:
    *folders, file = _tidied(source).rpartition("://")[2].rstrip("/").split("/")
    name, _, query = file.partition("?")
    stem = posixpath.splitext(name)[0] if folders or "://" not in source else name
    return (*filter(None, map(bare, folders)), bare(stem + query))
