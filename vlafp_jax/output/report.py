"""One self-contained HTML page about a monitoring run."""

import base64
import os
from collections import deque
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta, tzinfo

from vlafp_jax.monitoring.events import Airing, Gap, Progress
from vlafp_jax.output.files import write_file
from vlafp_jax.output.pages import render
from vlafp_jax.output.rows import Row, event_row
from vlafp_jax.output.text import iso_time, local_time, metadata_text, printable
from vlafp_jax.records import Label

MAX_EXCERPTS = 2000  # 14 kB each, and up to 32 for each disputed part
MAX_UNAIRED = 500  # references listed although they never aired
_MAX_POINTS = 60
_STEP = 900  # seconds: clocks change on a quarter of an hour


class Report:
    """Gathers events, and can be written again and again as they come."""

    def __init__(
        self, path: str | os.PathLike[str], *, catalog: str, threshold: float, zone: tzinfo = UTC
    ) -> None:
        self._zone = zone
        self._path, self._catalog, self._threshold = path, catalog, threshold
        self._rows: list[Row] = []
        self._with_sound: deque[Row] = deque()

    def add(self, event: Airing | Gap) -> None:
        row = {k: printable(v) if isinstance(v, str) else v for k, v in event_row(event).items()}
        self._rows.append(row)
        if isinstance(event, Gap):
            return
        row["metadata"] = metadata_text(event.metadata)
        step = len(event.alignment) // _MAX_POINTS + 1
        row["alignment"] = [
            [round(float(x), 2) for x in point] for point in event.alignment[::step]
        ]
        row["sound"] = base64.b64encode(event._excerpt).decode()
        row["disputed"] = [[*span, base64.b64encode(mp3).decode()] for span, mp3 in event._disputed]
        self._with_sound.append(row)
        if len(self._with_sound) > MAX_EXCERPTS:
            self._with_sound.popleft().update(sound="", disputed=[])

    def write(self, sources: Sequence[Progress], references: Sequence[str | Label]) -> None:
        labels = [each if isinstance(each, Label) else Label(each, "", {}) for each in references]
        listed = labels if len(labels) <= MAX_UNAIRED else []
        now = datetime.now(UTC)
        edges = [
            source.utc_start and source.utc_start + timedelta(seconds=seconds)
            for source in sources
            for seconds in (0, source.seconds)
        ]
        data = {
            "catalog": printable(self._catalog),
            "threshold": self._threshold,
            "timezone": str(self._zone),
            "offsets": _offsets(self._zone, [each for each in edges if each] or [now]),
            "written": local_time(now, self._zone),
            "reference_count": len(references),
            "references": [[printable(each.name), metadata_text(each.metadata)] for each in listed],
            "sources": [
                {
                    "name": printable(source.name),
                    "seconds": source.seconds,
                    "utc_start": iso_time(source.utc_start),
                    "failure": source.failure and printable(source.failure),
                    "unheard_since": iso_time(source.unheard_since),
                }
                for source in sources
            ],
            "events": self._rows,
        }
        write_file(self._path, render("report", data).encode())


def _offsets(zone: tzinfo, moments: Sequence[datetime]) -> list[tuple[float, float]]:
    """The zone's offsets in a run, each with the POSIX time from which it holds, in seconds."""
    first, last = min(moments).timestamp(), max(moments).timestamp()
    offsets: list[tuple[float, float]] = []
    # An hour to spare takes in both of the hours that read alike.
    for moment in range(int(first // _STEP) * _STEP - 3600, int(last) + 3600, _STEP):
        offset = (datetime.fromtimestamp(moment, zone).utcoffset() or timedelta()).total_seconds()
        if not offsets or offset != offsets[-1][1]:
            offsets.append((moment, offset))
    return offsets
