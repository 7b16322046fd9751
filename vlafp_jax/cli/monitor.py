"""Log every airing in recordings and live streams.

Streams are followed until Ctrl-C or SIGTERM. One that drops is reconnected, and the gap is logged.
References indexed meanwhile are picked up.
"""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable

from vlafp_jax.audio.stages.tracks import as_track
from vlafp_jax.cli import options
from vlafp_jax.cli.console import Console
from vlafp_jax.errors import ConfigError
from vlafp_jax.monitoring.clock import check_time_pattern, zone_named

EXAMPLE = """\
vlafp monitor spots.vlafp monday.mp3 --start-time 2026-03-02T06:00+01:00 --report monday.html
vlafp monitor spots.vlafp logger/ --time-from-name %Y-%m-%d_%H-%M --timezone America/Chicago
vlafp monitor spots.vlafp https://fm.example/live https://tv.example/a.m3u8 --listened --format json
arecord -f cd | vlafp monitor spots.vlafp -"""


def configure(parser: ArgumentParser) -> None:
    options.add_catalog(parser)
    parser.add_argument(
        "sources",
        metavar="SOURCE",
        nargs="+",
        help="files, folders, HTTP, Icecast, HLS, .pls or .m3u addresses, or - for standard input",
    )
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
    timing = parser.add_mutually_exclusive_group()
    timing.add_argument(
        "--start-time",
        type=options.time,
        metavar="TIME",
        help="when the recording began, in ISO 8601; in --timezone unless it has an offset",
    )
    timing.add_argument(
        "--time-from-name",
        type=_checked(check_time_pattern),
        metavar="PATTERN",
        help="take a folder's files as one broadcast, timed by their names without the "
        "extension; a strptime format such as %%Y-%%m-%%d_%%H-%%M",
    )
    parser.add_argument(
        "--timezone",
        type=_checked(zone_named),
        metavar="ZONE",
        help="of those times and of the report, such as America/Chicago (default: UTC)",
    )
    add_track(parser)
    options.add_threshold(parser)
    parser.add_argument(
        "--wide",
        action="store_true",
        help="also find changes of key up to 3 semitones, speeds of 0.8 to 1.25 and tempos of "
        "0.7 to 1.4; slower",
    )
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
    parser.set_defaults(refuse=parser.error)


def add_track(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--track",
        type=_checked(as_track),
        metavar="TRACK",
        help="the sound track to read, by its number from 1 or its language, such as 2 or en "
        "(default: the one flagged as default)",
    )


def run(arguments: Namespace, console: Console) -> None:
    if arguments.listened and arguments.format not in ("json", "csv"):
        arguments.refuse("--listened needs --format json or csv")
    from vlafp_jax.cli.monitor_loop import monitor

    monitor(arguments, console)


def _checked(check: Callable[[str], object]) -> Callable[[str], str]:
    def parse(text: str) -> str:
        try:
            check(text)
        except ConfigError as error:
            raise ArgumentTypeError(str(error)) from None
        return text

    return parse
