"""Log every airing in recordings and live streams.

Streams are followed until Ctrl-C or SIGTERM. One that drops is reconnected, and the gap is logged.
References indexed meanwhile are picked up.
"""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from datetime import datetime

from vlafp_jax.cli import options
from vlafp_jax.cli.console import Console

EXAMPLE = """\
vlafp monitor spots.vlafp monday.mp3 --start-time 2026-03-02T06:00+01:00 --report monday.html
vlafp monitor spots.vlafp https://radio.example/live https://tv.example/a.m3u8 --format json
arecord -f cd | vlafp monitor spots.vlafp -"""


def configure(parser: ArgumentParser) -> None:
    options.add_catalog(parser)
    parser.add_argument(
        "sources",
        metavar="SOURCE",
        nargs="+",
        help="files, folders, HTTP, Icecast or HLS addresses, or - for standard input",
    )
    options.add_format(parser)
    parser.add_argument(
        "--report",
        type=options.file_ending_in(".html", ".htm"),
        metavar="FILE.html",
        help="also write a page to send on; kept up to date while streams run",
    )
    parser.add_argument(
        "--start-time",
        type=_time,
        metavar="TIME",
        help="when the recording began, in ISO 8601; UTC unless it has an offset",
    )
    options.add_threshold(parser)
    parser.add_argument(
        "--duration", type=options.number(0), metavar="SECONDS", help="stop after running this long"
    )
    parser.add_argument(
        "--stall-timeout",
        type=options.number(0.1, 3600),
        default=10.0,
        metavar="SECONDS",
        help="reconnect when a server sends nothing for this long (default: 10)",
    )
    parser.add_argument(
        "--retry-for",
        type=options.number(0),
        metavar="SECONDS",
        help="give up on a stream that is down this long (default: never, once it has been heard)",
    )
    options.add_scheduler(parser)


def run(arguments: Namespace, console: Console) -> None:
    from vlafp_jax.cli.monitor_loop import monitor

    monitor(arguments, console)


def _time(text: str) -> datetime:
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        moment = datetime.min
    if not 1800 < moment.year < 9000:
        raise ArgumentTypeError(f"{text!r} is not a time like 2026-03-02T06:00:00Z")
    return moment
