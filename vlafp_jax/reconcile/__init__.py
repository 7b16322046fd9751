"""Checking what aired against what was booked."""

from vlafp_jax.reconcile.log import Log, parse_log
from vlafp_jax.reconcile.results import (
    DEFAULT_TOLERANCE_MINUTES,
    RESULT_FIELDS,
    STATUSES,
    TOTAL_FIELDS,
    reconcile,
    totals,
)
from vlafp_jax.reconcile.schedule import Booking, read_schedule, window

__all__ = [
    "DEFAULT_TOLERANCE_MINUTES",
    "RESULT_FIELDS",
    "STATUSES",
    "TOTAL_FIELDS",
    "Booking",
    "Log",
    "parse_log",
    "read_schedule",
    "reconcile",
    "totals",
    "window",
]
