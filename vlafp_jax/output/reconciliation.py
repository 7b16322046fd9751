"""One self-contained HTML page of bookings against what aired."""

import base64
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime, tzinfo
from zoneinfo import ZoneInfo

from vlafp_jax.output.pages import render
from vlafp_jax.output.text import local_time, printable
from vlafp_jax.output.writers import Row

_LOCAL_TIMES = {
    "local_booked_start": "booked_start",
    "local_booked_end": "booked_end",
    "local_start": "utc_start",
    "local_finding_start": "finding_start",
}
_UNSHOWN = {*_LOCAL_TIMES.values(), "utc_end", "reference_id", "score", "spot"}


def reconciliation_page(
    results: Sequence[Row],
    totals: Sequence[Row],
    *,
    schedule: str,
    timezone: str | None = None,
    tolerance: float | None = None,
    scope: str | None = None,
    has_offsets: bool = False,
    notes: Sequence[str] = (),
    warnings: Sequence[str] = (),
    sounds: Mapping[int, tuple[bytes, bytes]] | None = None,
) -> str:
    """`sounds` are the aired and the booked sound of some of the `results`, as MP3."""
    zone = _zone(timezone or "UTC")
    rows = [_shown(row, zone) for row in results]
    clips: dict[bytes, int] = {b"": 0}  # One spot is often disputed many times.
    for number, pair in (sounds or {}).items():
        rows[number]["sounds"] = [clips.setdefault(each, len(clips)) for each in pair]
    data = {
        "schedule": printable(schedule),
        "timezone": timezone or "UTC",
        "written": local_time(datetime.now(UTC), zone),
        "tolerance": tolerance,
        "scope": scope and printable(scope),
        "has_offsets": has_offsets,
        "notes": [*map(printable, notes)],
        "warnings": [*map(printable, warnings)],
        "clips": [base64.b64encode(each).decode() for each in clips],
        "results": rows,
        "totals": [_shown(row, zone) for row in totals],
    }
    return render("reconciliation", data)


def _zone(name: str) -> tzinfo:
    if name.startswith(("UTC+", "UTC-")):  # a schedule that gives only offsets
        return datetime.strptime(name, "UTC%z").tzinfo or UTC
    return ZoneInfo(name)


def _shown(row: Row, zone: tzinfo) -> Row:
    shown = {
        key: printable(cell) if isinstance(cell, str) else cell
        for key, cell in row.items()
        if cell is not None and key not in _UNSHOWN
    }
    for local, utc in _LOCAL_TIMES.items():
        if local not in shown and row.get(utc):
            shown[local] = local_time(datetime.fromisoformat(row[utc]), zone)
    columns = (row.get("columns") or {}).items()
    return shown | {"columns": [[*map(printable, each)] for each in columns if each[1]]}
