"""Log every airing in recordings and live streams.

Streams are followed until Ctrl-C or SIGTERM. One that drops is reconnected, and the gap is logged.
References indexed meanwhile are picked up.
"""

from argparse import ArgumentParser, Namespace

from vlafp_jax.cli import options
from vlafp_jax.cli.console import Console
from vlafp_jax.errors import ConfigError
from vlafp_jax.monitoring.clock import check_time_pattern, zone_named
from vlafp_jax.monitoring.sources.headers import check_hosts

EXAMPLE = """\
vlafp monitor spots.vlafp monday.mp3 --start-time 2026-03-02T06:00+01:00 --report monday.html
vlafp monitor spots.vlafp logger/ --time-from-name %Y-%m-%d_%H-%M --timezone America/Chicago
vlafp monitor spots.vlafp https://fm.example/live https://tv.example/a.m3u8 --listened --format json
arecord -f cd | vlafp monitor spots.vlafp -"""


def configure(parser: ArgumentParser) -> None:
    options.add_catalog(parser)
    add_sources(parser)
    options.add_format(parser)
    parser.add_argument(
        "--report",
        type=options.file_ending_in(".html", ".htm"),
        metavar="FILE.html",
        help="also write a page to send on; kept up to date while streams run",
    )
    parser.add_argument(
        "--listened",
        action="store_true",
        help="also log when it listened and for what, by which `reconcile` tells a missed booking "
        "from an unmonitored one; for json and csv",
    )
    add_timing(parser)
    options.add_selection(parser)
    options.add_threshold(parser)
    parser.add_argument(
        "--wide",
        action="store_true",
        help="also find changes of key up to 3 semitones, speeds of 0.8 to 1.25 and tempos of "
        "0.7 to 1.4; slower",
    )
    add_connection(parser)
    options.add_scheduler(parser)


def add_sources(parser: ArgumentParser) -> None:
    parser.add_argument(
        "sources",
        metavar="SOURCE",
        nargs="+",
        help="files, folders, addresses (HTTP, Icecast, HLS, DASH, or a list of them), "
        "or - for standard input",
    )


def add_timing(parser: ArgumentParser) -> None:
    timing = parser.add_mutually_exclusive_group()
    timing.add_argument(
        "--start-time",
        type=options.time,
        metavar="TIME",
        help="when the recording began, in ISO 8601; in --timezone unless it has an offset",
    )
    timing.add_argument(
        "--time-from-name",
        type=options.checked(check_time_pattern),
        metavar="PATTERN",
        help="take a folder's files as one broadcast, timed by their names without the "
        "extension; a strptime format such as %%Y-%%m-%%d_%%H-%%M, in which * is any text",
    )
    parser.add_argument(
        "--timezone",
        type=options.checked(zone_named),
        metavar="ZONE",
        help="of those times and of the report, such as America/Chicago (default: UTC)",
    )


def add_connection(parser: ArgumentParser) -> None:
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
    options.add_headers(
        parser,
        '"NAME: VALUE"',
        "an HTTP header for the station's own host; among several hosts, write "
        '"HOST NAME: VALUE"; may be repeated',
    )
    parser.set_defaults(refuse=parser.error)


def check_headers(arguments: Namespace) -> None:
    try:
        check_hosts(arguments.headers, arguments.sources)
    except ConfigError as error:
        arguments.refuse(str(error))


def run(arguments: Namespace, console: Console) -> None:
    if arguments.listened and arguments.format not in ("json", "csv"):
        arguments.refuse("--listened needs --format json or csv")
    check_headers(arguments)
    from vlafp_jax.cli.monitor_loop import monitor

    monitor(arguments, console)
