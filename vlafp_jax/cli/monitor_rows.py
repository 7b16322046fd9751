"""What `vlafp monitor --listened` adds to the log."""

from bisect import bisect_right
from collections.abc import Sequence
from datetime import UTC, datetime

from vlafp_jax.monitoring.events import Airing, Gap, Listened
from vlafp_jax.monitoring.sources.logger import Broadcast
from vlafp_jax.monitoring.watcher import Source
from vlafp_jax.output.rows import JSON_ONLY_FIELDS, MONITOR_FIELDS, Row, event_row
from vlafp_jax.records import Label

FIELDS = (*MONITOR_FIELDS, "scan", "edition", "file", "file_start")


class ListenedRows:
    def __init__(self, sources: Sequence[Source]) -> None:
        self._files = {each.name: each.files for each in sources if isinstance(each, Broadcast)}
        # To the microsecond, as it also tells apart runs that began together.
        scan = datetime.now(UTC).isoformat(timespec="microseconds").replace("+00:00", "Z")
        self._blank: Row = dict.fromkeys((*FIELDS, *JSON_ONLY_FIELDS))
        self._blank["scan"] = scan

    def of_event(self, event: Airing | Gap | Listened) -> Row:
        row = self._blank | event_row(event)
        if isinstance(event, Listened):
            row["edition"] = event.edition
        elif isinstance(event, Airing) and event.utc_start and event.query in self._files:
            files = self._files[event.query]
            file = files[max(0, bisect_right(files, event.utc_start, key=lambda f: f.start) - 1)]
            seconds = (event.utc_start - file.start).total_seconds()
            row |= {"file": file.path, "file_start": round(seconds, 3)}
        return row

    def of_reference(self, event: str, label: Label, edition: int) -> Row:
        named = {"reference": label.name, "reference_id": label.reference_id}
        return (
            self._blank
            | named
            | {"event": event, "edition": edition, "metadata": dict(label.metadata)}
        )
