"""One self-contained HTML page about a monitoring run."""

import base64
import os
from collections import deque
from collections.abc import Sequence
from datetime import UTC, datetime

from vlafp_jax.monitoring.events import Airing, Gap, Progress
from vlafp_jax.output.files import write_file
from vlafp_jax.output.pages import render
from vlafp_jax.output.rows import Row, event_row
from vlafp_jax.output.text import iso_time, metadata_text, printable
from vlafp_jax.records import Label

MAX_EXCERPTS = 2000  # 14 kB each
MAX_UNAIRED = 500  # references listed although they never aired
_MAX_POINTS = 60


class Report:
    """Gathers events, and can be written again and again as they come."""

    def __init__(self, path: str | os.PathLike[str], *, catalog: str, threshold: float) -> None:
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
        self._with_sound.append(row)
        if len(self._with_sound) > MAX_EXCERPTS:
            self._with_sound.popleft()["sound"] = ""

    def write(self, sources: Sequence[Progress], references: Sequence[str | Label]) -> None:
        labels = [each if isinstance(each, Label) else Label(each, "", {}) for each in references]
        listed = labels if len(labels) <= MAX_UNAIRED else []
        data = {
            "catalog": printable(self._catalog),
            "threshold": self._threshold,
            "written": iso_time(datetime.now(UTC)),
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
