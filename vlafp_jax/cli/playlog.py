"""List each play in time order, with its title and credits.

For a royalty return, a cue sheet, a mix's track list, or a player's skip list.
"""

import io
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from pathlib import Path

from vlafp_jax.cli import options
from vlafp_jax.cli.console import Console, print_in_utf8
from vlafp_jax.output.text import clock_time, counted
from vlafp_jax.output.writers import FORMATS, Row, write_table

EXAMPLE = """\
vlafp playlog march.json --timezone Europe/Paris --min-duration 30 --format xlsx -o march.xlsx
vlafp playlog mix.json --format chapters"""


def configure(parser: ArgumentParser) -> None:
    options.add_logs(parser)
    parser.add_argument("--catalog", help="take titles and credits from it, as they are now")
    parser.add_argument(
        "--timezone", metavar="ZONE", help="of the times, as in Europe/Paris (default: UTC)"
    )
    parser.add_argument(
        "--min-duration",
        type=options.number(0),
        default=0.0,
        metavar="SECONDS",
        help="leave out shorter plays",
    )
    parser.add_argument(
        "--fields",
        nargs="+",
        metavar="FIELD",
        help="the columns, as in start,duration,title,label (default: credits and all metadata)",
    )
    parser.add_argument("--station", metavar="NAME", help="only this station or recording")
    parser.add_argument("--since", type=options.time, metavar="TIME", help="as in 2026-03-01")
    parser.add_argument("--until", type=options.time, metavar="TIME", help="only plays before this")
    options.add_format(parser, ("table", "csv", "xlsx", "json", "edl", "chapters"))
    parser.add_argument(
        "-o",
        "--output",
        type=options.file_ending_in(".csv", ".xlsx", ".json", ".jsonl", ".edl", ".txt"),
        metavar="FILE",
        help="write there (default: standard output)",
    )
    parser.set_defaults(format=None, refuse=parser.error)


def run(arguments: Namespace, console: Console) -> None:
    from vlafp_jax.log_api import playlog
    from vlafp_jax.output.files import write_file
    from vlafp_jax.output.playlog import TIMELINE_FIELDS, as_workbook
    from vlafp_jax.reconcile.playlog import USUAL_FIELDS
    from vlafp_jax.sheets import field_name

    format = _format(arguments)
    fields = arguments.fields and [
        field_name(each) for each in ",".join(arguments.fields).split(",") if each
    ]
    rows = playlog(
        arguments.logs,
        catalog=arguments.catalog,
        timezone=arguments.timezone,
        min_duration=arguments.min_duration,
        fields=TIMELINE_FIELDS if format in ("edl", "chapters") else fields,
        station=arguments.station,
        since=arguments.since,
        until=arguments.until,
    )
    fields = [*rows[0]] if rows else fields or USUAL_FIELDS
    result = as_workbook(fields, rows) if format == "xlsx" else _as_text(format, fields, rows)
    if arguments.output:
        write_file(arguments.output, result if isinstance(result, bytes) else result.encode())
    elif isinstance(result, bytes):
        sys.stdout.buffer.write(result)
    else:
        if format != "table":
            print_in_utf8()
        sys.stdout.write(result)
    seconds = sum(row.get("duration") or 0 for row in rows)
    console.note(counted(len(rows), "play") + (f", {clock_time(seconds)} in all" * bool(seconds)))


def _format(arguments: Namespace) -> str:
    suffix = (arguments.output or "").rpartition(".")[2].lower()
    format = arguments.format or {"": "table", "txt": "table", "jsonl": "json"}.get(suffix, suffix)
    logs = {Path(log).resolve() for log in arguments.logs}
    if arguments.output and Path(arguments.output).resolve() in logs:
        arguments.refuse(f"{arguments.output} is one of the logs; write to another file")
    if format == "xlsx" and not arguments.output and sys.stdout.isatty():
        arguments.refuse("a workbook cannot be shown here; give --output FILE.xlsx")
    if arguments.fields and format in ("edl", "chapters"):
        arguments.refuse(f"--format {format} has no fields to choose")
    return format


def _as_text(format: str, fields: Sequence[str], rows: list[Row]) -> str:
    from vlafp_jax.output.playlog import as_chapters, as_edl

    if format in ("edl", "chapters"):
        return as_edl(rows) if format == "edl" else as_chapters(rows)
    text = io.StringIO()
    if format == "table":
        filled = [field for field in fields if any(row[field] is not None for row in rows)]
        write_table(text, filled or fields, rows)
    else:
        writer = FORMATS[format](text, fields)
        for row in rows:
            writer.write(row)
    return text.getvalue()
