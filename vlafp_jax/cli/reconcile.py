"""Check what was booked against what aired.

Prints a record for each booking (aired, partial, altered, missed or unmonitored), then one for
each airing that met no booking (unbooked).
"""

import sys
from argparse import ArgumentParser, Namespace
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from vlafp_jax.cli import options
from vlafp_jax.cli.console import Console
from vlafp_jax.output.text import counted
from vlafp_jax.output.writers import FORMATS, Row, write_table

if TYPE_CHECKING:
    from vlafp_jax.reconcile import Reconciliation

EXAMPLE = """\
vlafp reconcile march.xlsx march.json --catalog spots.vlafp --timezone Europe/Paris
vlafp reconcile march.csv served.vlafp --advertiser Acme --report acme.html"""


def configure(parser: ArgumentParser) -> None:
    parser.add_argument(
        "schedule",
        metavar="SCHEDULE",
        help="a spreadsheet with a spot, a date, a time or daypart, and optionally a station",
    )
    options.add_logs(parser)
    parser.add_argument(
        "--timezone", metavar="ZONE", help="of the schedule, as in Europe/Paris (default: UTC)"
    )
    parser.add_argument(
        "--tolerance",
        type=options.number(0, 24 * 60),
        default=15.0,
        metavar="MINUTES",
        help="how far from its booked time a spot may start (default: 15); dayparts are exact",
    )
    parser.add_argument(
        "--date-order", choices=("dmy", "mdy"), help="how to read a date like 02/03/2026"
    )
    parser.add_argument(
        "--column",
        type=options.pair,
        action="append",
        default=[],
        metavar="FIELD=HEADER",
        help="the column of spot, date, end_date, days, time, daypart, end, station, timezone, "
        "count or advertiser; station=worksheet takes the worksheets' names; may be repeated",
    )
    options.add_encoding(parser, "the schedule")
    parser.add_argument(
        "--catalog", help="the logs' catalogue: tells a misspelt spot from one that never aired"
    )
    parser.add_argument(
        "--station",
        type=options.pair,
        action="append",
        default=[],
        metavar="NAME=SOURCE",
        help="the logs' source for a station of the schedule; may hold *, and be repeated",
    )
    parser.add_argument(
        "--booked-only",
        action="store_true",
        help="leave out the airings of spots that are not booked",
    )
    parser.add_argument(
        "--advertiser", metavar="NAME", help="only this advertiser's bookings and airings"
    )
    options.add_format(parser, ("table", "json", "csv"))
    parser.add_argument(
        "--totals", action="store_true", help="print only the totals by spot and station"
    )
    options.add_report(parser, "also write a page to send on")


def run(arguments: Namespace, console: Console) -> None:
    from vlafp_jax.log_api import reconcile_schedule
    from vlafp_jax.reconcile import STATUSES

    checked = reconcile_schedule(
        arguments.schedule,
        arguments.logs,
        catalog=arguments.catalog,
        timezone=arguments.timezone,
        tolerance=arguments.tolerance,
        date_order=arguments.date_order,
        columns=options.grouped(arguments.column),
        encoding=arguments.encoding,
        stations=options.grouped(arguments.station),
        booked_only=arguments.booked_only,
        advertiser=arguments.advertiser,
        report=arguments.report,
    )
    try:
        _print(checked, arguments.format, only_totals=arguments.totals)
        sys.stdout.flush()
    finally:  # Last, where they are seen, and even if only the first records were wanted.
        for note in checked.notes:
            console.note(note)
        for warning in checked.warnings:
            console.warn(warning)
    counts = Counter(row["status"] for row in checked.records)
    summary = ", ".join(f"{counts[status]:,} {status}" for status in STATUSES)
    console.note(f"{counted(counts.total() - counts['unbooked'], 'booking')}: {summary}")


def _print(checked: "Reconciliation", format: str, *, only_totals: bool) -> None:
    from vlafp_jax.reconcile import TOTAL_FIELDS, flattened

    if format == "table":
        if not only_totals:
            lines = [_for_people(row, checked) for row in checked.records]
            write_table(sys.stdout, list(lines[0]), lines)
            print()
        write_table(sys.stdout, TOTAL_FIELDS, checked.totals)
        return
    fields: Sequence[str] = TOTAL_FIELDS
    rows: Iterable[Row] = checked.totals if only_totals else checked.records
    if format == "csv" and not only_totals:
        fields, rows = flattened(checked.records)
    writer = FORMATS[format](sys.stdout, fields)
    for row in rows:
        writer.write(row)


def _for_people(row: Row, checked: "Reconciliation") -> Row:
    def local(field: str, length: int = 19) -> str:
        text = row[field] or ""
        return text[:length].replace("T", " ") + (text[19:] if checked.has_offsets else "")

    booked, end = local("local_booked_start", 16), local("local_booked_end", 16)
    if end:
        booked += f" to {end}" if row["flight_days"] or checked.has_offsets else f"-{end[11:]}"
    found = f": {row['finding_reference']} at {local('local_finding_start')}"
    return {
        "status": row["status"],
        f"booked ({checked.timezone})": booked or None,
        "heard": local("local_start") or None,
        "coverage": None if row["coverage"] is None else f"{row['coverage']:.0%}",
        "station": row["station"],
        "reference": row["reference"],
        "finding": row["finding"] and row["finding"] + (found if row["finding_start"] else ""),
    }
