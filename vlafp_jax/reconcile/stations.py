"""Which of a log's sources a schedule's station is."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase

from vlafp_jax.sheets.references import fold


class Stations:
    """`aliases` gives the sources of a station whose name they do not bear, as glob patterns."""

    def __init__(self, sources: Sequence[str], aliases: Mapping[str, Sequence[str]]) -> None:
        self._sources = sources
        self._patterns: defaultdict[str, list[str]] = defaultdict(list)
        for name, patterns in aliases.items():
            self._patterns[bare(name)] += [patterns] if isinstance(patterns, str) else patterns
        self._spellings: defaultdict[tuple[int, str], set[str]] = defaultdict(set)
        for source in sources:
            parts = fold(source).partition("?")[0].split("/")
            stems = [part.rpartition(".")[0] for part in parts]
            loose = [(2, bare(each)) for each in (source, *parts, *stems) if bare(each)]
            for spelling in ((0, source), (1, fold(source)), *loose):
                self._spellings[spelling].add(source)

    def sources_of(self, station: str) -> set[str]:
        """`Radio One` is the source of that name, or else `radio-one.mp3` and `radio_one/a.mp3`."""
        if not station:
            return set(self._sources)
        if patterns := self._patterns.get(bare(station)):
            return {
                s for s in self._sources for each in patterns if s == each or fnmatchcase(s, each)
            }
        tries = enumerate([station, fold(station), bare(station)])
        return next(filter(None, map(self._spellings.get, tries)), set())


def bare(text: str) -> str:
    return re.sub(r"[\W_]", "", fold(text))
