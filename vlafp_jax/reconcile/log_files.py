"""Reading what `vlafp monitor` printed."""

import json
import logging
from collections.abc import Iterator
from typing import Any

from vlafp_jax import sheets
from vlafp_jax.errors import SheetError
from vlafp_jax.reconcile.log import Log
from vlafp_jax.sheets.text import decode
from vlafp_jax.sheets.workbook import SIGNATURES

_log = logging.getLogger(__name__)

_COLUMNS = ("query", "reference", "utc_start", "utc_end")
_TIMELESS_EVENTS = ("searched", "dropped")


def parse_log(data: bytes, name: str, *, untimed: bool = False) -> Log:
    """JSON or CSV. An empty file is a log with no airings.

    With `untimed`, records need no time of day.
    """
    log = Log()
    for place, row in _records(data, name):
        is_event = isinstance(row, dict) and "query" in row
        if is_event and not (
            untimed or row.get("utc_start") or row.get("event") in _TIMELESS_EVENTS
        ):
            if row.get("event") == "gap":
                _log.warning("%s: a gap with no time of day is left out", place)
                continue
            raise SheetError(
                f"{place}: has no time of day; run `vlafp monitor` again with --start-time or "
                "--time-from-name"
            )
        try:
            log.add(row)
        except (AttributeError, KeyError, OverflowError, TypeError, ValueError) as error:
            raise SheetError(
                f"{place}: is not a record of `vlafp monitor`; delete it, or give the log as it "
                "was printed"
            ) from error
    for scan in log.scans:
        scan.place = name
    return log


def _records(data: bytes, name: str) -> Iterator[tuple[str, Any]]:
    text = "a workbook" if data.startswith(SIGNATURES) else decode(data, name)[0]
    if text.lstrip()[:1] not in ("", "{"):
        for row in sheets.read_rows(data, name, {column: [column] for column in _COLUMNS}):
            yield row.place, row.cells | dict.fromkeys(("metadata", "missing", "different"))
        return
    for number, line in enumerate(text.split("\n"), start=1):
        if line.strip():
            try:
                # Each run that PowerShell appends may begin with a byte-order mark.
                record = json.loads(line.removeprefix("\ufeff"))
            except (ValueError, RecursionError):
                record = None
            yield f"{name}, line {number}", record
