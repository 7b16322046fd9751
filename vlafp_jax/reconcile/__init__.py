"""What is made from logs: a check of what aired against what was booked, and a list of plays."""

from vlafp_jax.reconcile.booking import Booking, window
from vlafp_jax.reconcile.log import Log
from vlafp_jax.reconcile.log_files import parse_log
from vlafp_jax.reconcile.records import RESULT_FIELDS, STATUSES, TOTAL_FIELDS, flattened, totals
from vlafp_jax.reconcile.results import DEFAULT_TOLERANCE_MINUTES, Reconciliation, check, reconcile
from vlafp_jax.reconcile.schedule import Schedule, parse_schedule, read_schedule

__all__ = [
    "DEFAULT_TOLERANCE_MINUTES",
    "RESULT_FIELDS",
    "STATUSES",
    "TOTAL_FIELDS",
    "Booking",
    "Log",
    "Reconciliation",
    "Schedule",
    "check",
    "flattened",
    "parse_log",
    "parse_schedule",
    "read_schedule",
    "reconcile",
    "totals",
    "window",
]
