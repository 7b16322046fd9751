"""Groups of repeats as records, a table, files to index and a page to listen to."""

import base64
import os
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, tzinfo
from pathlib import Path

from vlafp_jax.airtime.groups import Group
from vlafp_jax.audio.wav import as_wav
from vlafp_jax.monitoring.discovery import Discovery, Occurrence
from vlafp_jax.monitoring.excerpts import RecentAudio
from vlafp_jax.output.files import write_file
from vlafp_jax.output.pages import render
from vlafp_jax.output.rows import Row
from vlafp_jax.output.text import clock_time, iso_time, local_time, printable

FIELDS = ("group", "query", "query_start", "query_end", "utc_start", "utc_end", "kind", "file")
TABLE_FIELDS = ("group", "count", "length", "kind", "first", "last", "stations")

_HEARD_SECONDS = 60.0  # of each group, on the page: 160 kB
_MOST_HEARD = 500
_MOST_NAMED = 3  # stations in a cell


class Repeats:
    """Groups are numbered from 1, the most frequent first."""

    def __init__(self, discovery: Discovery, groups: Sequence[Group], zone: tzinfo = UTC) -> None:
        self._discovery, self._zone = discovery, zone
        self._groups = dict(enumerate(groups, start=1))
        self._files: dict[int, str] = {}

    def records(self) -> Iterator[Row]:
        for number, group in self._groups.items():
            for each in self._occurrences(group):
                times = (round(each.query_start, 3), round(each.query_end, 3))
                dates = (iso_time(each.utc_start), iso_time(each.utc_end))
                values = (number, each.query, *times, *dates, group.kind, self._files.get(number))
                yield dict(zip(FIELDS, values, strict=True))

    def table(self) -> list[Row]:
        rows = []
        for number, group in self._groups.items():
            heard = self._occurrences(group)
            names = [*dict.fromkeys(each.query for each in heard)]
            more = [f"{len(names) - _MOST_NAMED} more"] * (len(names) > _MOST_NAMED)
            what = (number, len(heard), clock_time(group.seconds), group.kind)
            where = (*map(self._when, (heard[0], heard[-1])), ", ".join(names[:_MOST_NAMED] + more))
            rows.append(dict(zip(TABLE_FIELDS, (*what, *where), strict=True)))
        return rows

    def write_files(self, folder: Path) -> None:
        for number, group in self._groups.items():
            file = folder / f"{group.kind}-{number:03}.wav"
            sound = self._discovery.sound(*group.cleanest)
            write_file(file, as_wav(sound, self._discovery.sample_rate))
            self._files[number] = str(file)

    def write_page(self, path: str | os.PathLike[str]) -> None:
        rows = self.table()
        for row, group in zip(rows, self._groups.values(), strict=True):
            start, end = group.cleanest
            sound = RecentAudio(self._discovery.sample_rate)
            if row["group"] <= _MOST_HEARD:
                sound.append(self._discovery.sound(start, min(end, start + _HEARD_SECONDS)))
            row["sound"] = base64.b64encode(sound.excerpt(0, end - start, _HEARD_SECONDS)).decode()
            row["seconds"], row["stations"] = group.seconds, printable(row["stations"])
            row["airings"] = [
                f"{printable(each.query)}, {self._when(each)}" for each in self._occurrences(group)
            ]
        tapes = self._discovery.tapes
        data = {
            "groups": rows,
            "sources": len(tapes),
            "seconds": sum(tape.seconds for tape in tapes),
            "written": local_time(datetime.now(UTC), self._zone),
        }
        write_file(path, render("repeats", data).encode())

    def _occurrences(self, group: Group) -> list[Occurrence]:
        """By the time of day if all have one, or else in the order of the sources."""
        heard = [*map(self._discovery.occurrence, group.occurrences)]
        is_dated = all(each.utc_start for each in heard)
        return sorted(
            heard, key=lambda e: e.utc_start.timestamp() if is_dated and e.utc_start else 0
        )

    def _when(self, heard: Occurrence) -> str:
        utc = heard.utc_start
        return local_time(utc, self._zone) if utc else clock_time(heard.query_start)
