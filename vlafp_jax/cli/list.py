"""List a catalogue's references."""

import sys
from argparse import ArgumentParser, Namespace

from vlafp_jax.cli import options
from vlafp_jax.cli.console import Console
from vlafp_jax.output.text import clock_time, iso_time, printable
from vlafp_jax.output.writers import FORMATS

EXAMPLE = "vlafp list spots.vlafp --format csv"

_FIELDS = ("name", "duration", "segments", "added", "path")


def configure(parser: ArgumentParser) -> None:
    options.add_catalog(parser)
    options.add_format(parser, ("table", "json", "csv"))


def run(arguments: Namespace, console: Console) -> None:
    from vlafp_jax.catalog import Store

    with Store.open(arguments.catalog) as store:
        references = sorted(store.references(), key=lambda reference: reference.name)
    if arguments.format == "table":
        print(f"{'duration':>10}  {'added (UTC)':16}  name")
        for each in references:
            length = clock_time(each.duration)
            print(f"{length:>10}  {each.added:%Y-%m-%d %H:%M}  {printable(each.name)}")
        return
    writer = FORMATS[arguments.format](sys.stdout, _FIELDS)
    for each in references:
        values = (
            each.name,
            round(each.duration, 3),
            each.segments,
            iso_time(each.added),
            each.path,
        )
        writer.write(dict(zip(_FIELDS, values, strict=True)))
