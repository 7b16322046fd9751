"""Arguments that several commands share."""

import math
from argparse import ArgumentParser, ArgumentTypeError
from collections.abc import Callable, Iterable
from datetime import datetime
from pathlib import PurePath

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
