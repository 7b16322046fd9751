"""Arguments that several commands share."""

import math
from argparse import ArgumentParser, ArgumentTypeError
from collections.abc import Callable, Iterable
from datetime import datetime
from pathlib import PurePath

from vlafp_jax.audio.stages.selection import RawFormat
from vlafp_jax.audio.stages.tracks import as_track
from vlafp_jax.errors import ConfigError
from vlafp_jax.monitoring.sources.headers import Header
from vlafp_jax.output.writers import FORMATS


def add_catalog(parser: ArgumentParser, help: str = "a catalogue made by `vlafp index`") -> None:
    parser.add_argument("catalog", metavar="CATALOG", help=help)


def add_logs(parser: ArgumentParser) -> None:
    parser.add_argument(
        "logs", metavar="LOG", nargs="+", help="`monitor`'s JSON or CSV, or a served catalogue"
    )


def add_format(parser: ArgumentParser, formats: Iterable[str] = FORMATS) -> None:
    parser.add_argument(
        "--format",
        choices=list(formats),
        default="table",
        help="default: table; json is one object a line",
    )


def add_threshold(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--threshold",
        type=number(0, 1),
        metavar="SCORE",
        help="lowest score to report, 0 to 1 (default: 0.5); lower finds more, and errs more",
    )


def add_selection(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--track",
        type=checked(as_track),
        metavar="TRACK",
        help="the sound track to read, by its number from 1 or its language, such as 2 or en "
        "(default: the one flagged as default)",
    )
    parser.add_argument(
        "--channel",
        type=_channel,
        metavar="N",
        help="the one channel to read; 1 is left and 2 is right (default: the mix of all)",
    )
    parser.add_argument(
        "--raw",
        type=checked(RawFormat.parse),
        metavar="FORMAT",
        help="read samples that have no header, as ENCODING:RATE:CHANNELS, such as s16le:44100:2",
    )


def add_headers(parser: ArgumentParser, metavar: str, help: str) -> None:
    parser.add_argument(
        "--header",
        dest="headers",
        type=_header,
        action="append",
        default=[],
        metavar=metavar,
        help=help,
    )


def add_weights(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--weights", metavar="FILE", help="weights from training (default: the shipped ones)"
    )


def add_scheduler(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--scheduler", metavar="ADDRESS", help="use the Dask cluster there, as in tcp://HOST:8786"
    )


def add_fields(parser: ArgumentParser, sheet_flag: str) -> None:
    parser.add_argument(
        "--set",
        dest="fields",
        type=pair,
        action="append",
        default=[],
        metavar="FIELD=VALUE",
        help="set a metadata field, or clear it with no value; may be repeated",
    )
    parser.add_argument(
        sheet_flag,
        dest="sheet",
        metavar="SHEET",
        help="a spreadsheet with a column `reference` or `name`, and one for each field",
    )
    add_encoding(parser, "the sheet")


def add_encoding(parser: ArgumentParser, of: str) -> None:
    parser.add_argument(
        "--encoding",
        metavar="NAME",
        help=f"of {of}, if it is CSV, as in cp1252 (default: detected)",
    )


def add_report(parser: ArgumentParser, help: str) -> None:
    parser.add_argument(
        "--report", type=file_ending_in(".html", ".htm"), metavar="FILE.html", help=help
    )


def checked(check: Callable[[str], object]) -> Callable[[str], str]:
    """The text itself, once the library's own check has passed it."""

    def parse(text: str) -> str:
        try:
            check(text)
        except ConfigError as error:
            raise ArgumentTypeError(str(error)) from None
        return text

    return parse


def _header(text: str) -> Header:
    return Header.parse(checked(Header.parse)(text))


def _channel(text: str) -> int:
    if not (text.isdecimal() and int(text) >= 1):
        raise ArgumentTypeError(f"{text!r} is not a channel; give a number from 1")
    return int(text)


def pair(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not (name.strip() and equals):
        raise ArgumentTypeError(f"{text!r} needs a name, then =, then a value")
    return name, value


def grouped(pairs: Iterable[tuple[str, str]]) -> dict[str, list[str]]:
    values: dict[str, list[str]] = {}
    for name, value in pairs:
        values.setdefault(name, []).append(value)
    return values


def number(low: float, high: float = math.inf) -> Callable[[str], float]:
    def parse(text: str) -> float:
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not low <= value <= high:
            span = f"from {low:g} to {high:g}" if high < math.inf else f"of {low:g} or more"
            raise ArgumentTypeError(f"{text!r} is not a number {span}")
        return value

    return parse


def time(text: str) -> datetime:
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        moment = datetime.min
    if not 1800 < moment.year < 9000:
        raise ArgumentTypeError(f"{text!r} is not a time like 2026-03-02T06:00:00Z")
    return moment


def file_ending_in(*suffixes: str) -> Callable[[str], str]:
    """An output's name. Insisting on its suffix keeps a slip from overwriting a recording."""

    def parse(text: str) -> str:
        if PurePath(text).suffix.lower() not in suffixes:
            raise ArgumentTypeError(f"{text!r} must end in {' or '.join(suffixes)}")
        return text

    return parse
