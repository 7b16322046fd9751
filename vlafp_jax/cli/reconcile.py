"""Check what was booked against what aired.

Prints a record for each booking (aired, partial, altered, missed or unmonitored), then one for
each airing that met no booking (unbooked).
"""

import sys
from argparse import ArgumentParser, Namespace
from collections import Counter, defaultdict
from datetime import UTC, datetime, tzinfo
from pathlib import Path
from typing import TYPE_CHECKING

from vlafp_jax.cli import options
from vlafp_jax.cli.console import Console
from vlafp_jax.output.text import counted
from vlafp_jax.output.writers import FORMATS, Row, write_table

if TYPE_CHECKING:
    from vlafp_jax.reconcile import Booking, Log

EXAMPLE = """\
vlafp reconcile march.xlsx march.json --catalog spots.vlafp --timezone Europe/Paris
vlafp reconcile march.csv served.vlafp --tolerance 5 --report march.html"""


def configure(parser: ArgumentParser) -> None:
    parser.add_argument(
        "schedule",
        metavar="SCHEDULE",
        help="CSV or xlsx, with a spot, a date, a time or daypart, and optionally a station",
    )
    parser.add_argument(
        "logs", metavar="LOG", nargs="+", help="`monitor`'s JSON or CSV, or a served catalogue"
    )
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
    options.add_format(parser, ("table", "json", "csv"))
    parser.add_argument(
        "--totals", action="store_true", help="print only the totals by spot and station"
    )
    options.add_report(parser, "also write a page to send on")


def run(arguments: Namespace, console: Console) -> None:
    from vlafp_jax import reconcile
    from vlafp_jax.output.files import write_file
    from vlafp_jax.output.reconciliation import reconciliation_page

    bookings, log = _read(arguments)
    aliases = defaultdict(list)
    for name, source in arguments.station:
        aliases[name].append(source)
    results = reconcile.reconcile(
        bookings, log, tolerance_minutes=arguments.tolerance, aliases=aliases
    )
    totals = reconcile.totals(results)
    if arguments.format == "table":
        if not arguments.totals:
            rows = [_for_people(row, bookings[0].zone) for row in results]
            write_table(sys.stdout, list(rows[0]), rows)
            print()
        write_table(sys.stdout, reconcile.TOTAL_FIELDS, totals)
    else:
        fields = reconcile.TOTAL_FIELDS if arguments.totals else reconcile.RESULT_FIELDS
        writer = FORMATS[arguments.format](sys.stdout, fields)
        for row in totals if arguments.totals else results:
            writer.write(row)
    if arguments.report:
        page = reconciliation_page(
            results, totals, schedule=Path(arguments.schedule).name, timezone=arguments.timezone
        )
        write_file(arguments.report, page.encode())
    counts = Counter(row["status"] for row in results)
    summary = ", ".join(f"{counts[status]:,} {status}" for status in reconcile.STATUSES)
    console.note(f"{counted(len(bookings), 'booking')}: {summary}")


def _read(arguments: Namespace) -> tuple[list["Booking"], "Log"]:
    """Any log that cannot be read stops the command: its airings would count as missed."""
    from vlafp_jax import reconcile, sheets

    log = reconcile.Log()
    served = [Path(path) for path in arguments.logs if Path(path).is_dir()]
    for path in arguments.logs:
        if Path(path) in served:  # only its names, until the schedule's days are known
            log.extend(_read_served(Path(path), datetime.now(UTC), datetime.now(UTC), names=True))
        else:
            log.extend(reconcile.parse_log(sheets.read_file(path), path))
    if arguments.catalog is not None:
        from vlafp_jax.catalog import Store

        with Store.open(arguments.catalog) as store:
            log.references += [each.label for each in store.references()]
    bookings = reconcile.read_schedule(
        sheets.read_file(arguments.schedule),
        arguments.schedule,
        timezone=arguments.timezone,
        date_order=arguments.date_order,
        known=log,
    )
    for folder in served:
        log.extend(_read_served(folder, *reconcile.window(bookings, arguments.tolerance)))
    return bookings, log


def _read_served(folder: Path, first: datetime, last: datetime, *, names: bool = False) -> "Log":
    from vlafp_jax.reconcile import Log
    from vlafp_jax.server.history import read_log

    log = read_log(folder, first, last)
    return Log(references=log.references, watched=log.watched) if names else log


def _for_people(row: Row, zone: tzinfo) -> Row:
    def local(field: str, form: str) -> str:
        return f"{datetime.fromisoformat(row[field]).astimezone(zone):{form}}" if row[field] else ""

    booked = local("booked_start", "%Y-%m-%d %H:%M") + local("booked_end", "-%H:%M")
    return {
        "status": row["status"],
        f"booked ({zone})": booked or None,
        "heard": local("utc_start", "%Y-%m-%d %H:%M:%S") or None,
        "coverage": None if row["coverage"] is None else f"{row['coverage']:.0%}",
        "station": row["station"],
        "reference": row["reference"],
    }
