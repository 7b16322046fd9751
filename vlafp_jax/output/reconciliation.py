"""One self-contained HTML page of bookings against what aired."""

from collections.abc import Sequence
from datetime import UTC, datetime

from vlafp_jax.output.pages import render
from vlafp_jax.output.text import iso_time, printable
from vlafp_jax.output.writers import Row


def reconciliation_page(
    results: Sequence[Row], totals: Sequence[Row], *, schedule: str, timezone: str | None = None
) -> str:
    data = {
        "schedule": printable(schedule),
        "timezone": timezone or "UTC",
        "written": iso_time(datetime.now(UTC)),
        "results": [*map(_printable, results)],
        "totals": [*map(_printable, totals)],
    }
    return render("reconciliation", data)


def _printable(row: Row) -> Row:
    return {key: printable(cell) if isinstance(cell, str) else cell for key, cell in row.items()}
