"""List a catalogue's references, with their ids and metadata."""

import sys
from argparse import ArgumentParser, Namespace

from vlafp_jax.cli import options
from vlafp_jax.cli.console import Console, print_in_utf8
from vlafp_jax.output.text import clock_time, metadata_text, printable
from vlafp_jax.output.writers import FORMATS

EXAMPLE = "vlafp list spots.vlafp --format csv"


def configure(parser: ArgumentParser) -> None:
    options.add_catalog(parser)
    options.add_format(parser, ("table", "json", "csv"))


def run(arguments: Namespace, console: Console) -> None:
    from vlafp_jax.catalog import Store
    from vlafp_jax.output.rows import REFERENCE_FIELDS, reference_row

    with Store.open(arguments.catalog) as store:
        references = sorted(store.references(), key=lambda reference: reference.name)
    if arguments.format == "table":
        print(f"{'duration':>10}  {'added (UTC)':16}  {'id':13}  name")
        for each in references:
            facts = f"{clock_time(each.duration):>10}  {each.added:%Y-%m-%d %H:%M}"
            notes = f"  ({metadata_text(each.metadata)})" if each.metadata else ""
            print(f"{facts}  {each.reference_id}  {printable(each.name)}{notes}")
        return
    # In CSV each field has a column, so that the file can be edited and given to `vlafp metadata`.
    fields = sorted({field for each in references for field in each.metadata})
    print_in_utf8()
    writer = FORMATS[arguments.format](sys.stdout, (*REFERENCE_FIELDS, *fields))
    for each in references:
        columns = {field: each.metadata.get(field) for field in fields}
        writer.write(reference_row(each) | (columns if arguments.format == "csv" else {}))
