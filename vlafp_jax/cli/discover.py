"""Find the adverts, idents and songs that repeat, with nothing indexed beforehand.

Prints one record for each occurrence, or a table of the groups. Streams are heard until Ctrl-C or
--duration, and then searched.
"""

from argparse import ArgumentParser, ArgumentTypeError, Namespace

from vlafp_jax.cli import monitor, options
from vlafp_jax.cli.console import Console

EXAMPLE = """\
vlafp discover monday.mp3 tuesday.mp3 --catalog spots.vlafp --out unknown/ --report unknown.html
vlafp discover logger/ --time-from-name %Y-%m-%d_%H-%M --timezone America/Chicago --format csv"""


def configure(parser: ArgumentParser) -> None:
    monitor.add_sources(parser)
    parser.add_argument("--catalog", metavar="CATALOG", help="leave out what it already holds")
    parser.add_argument(
        "--min-count", type=_count, default=3, metavar="N", help="airings in a group (default: 3)"
    )
    parser.add_argument(
        "--out", metavar="DIR", help="write each group's cleanest airing to this new folder"
    )
    options.add_report(parser, "also write a page to listen to")
    options.add_format(parser, ("table", "json", "csv"))
    monitor.add_timing(parser)
    options.add_selection(parser)
    monitor.add_connection(parser)
    options.add_weights(parser)


def run(arguments: Namespace, console: Console) -> None:
    if arguments.catalog and arguments.weights:
        arguments.refuse("a catalogue has its own weights; leave out --weights")
    monitor.check_headers(arguments)
    from vlafp_jax.cli.discover_run import discover

    discover(arguments, console)


def _count(text: str) -> int:
    if not (text.isdecimal() and int(text) >= 2):
        raise ArgumentTypeError(f"{text!r} is not a whole number of 2 or more")
    return int(text)
