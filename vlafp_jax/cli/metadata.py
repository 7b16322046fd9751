"""Set references' metadata, such as their advertiser, by hand or from a spreadsheet.

Title, artist, ISRC, album, composer and publisher are read from tags on indexing; what is set here
takes their place.
"""

from argparse import ArgumentParser, Namespace

from vlafp_jax.cli import options
from vlafp_jax.cli.console import Console
from vlafp_jax.output.text import counted

EXAMPLE = """\
vlafp metadata spots.vlafp spring.wav summer.wav --set advertiser=Acme
vlafp metadata spots.vlafp --from spots.xlsx"""


def configure(parser: ArgumentParser) -> None:
    options.add_catalog(parser)
    parser.add_argument(
        "names", metavar="NAME", nargs="*", default=[], help="the names or ids that --set is for"
    )
    options.add_fields(parser, "--from")
    parser.set_defaults(refuse=parser.error)


def run(arguments: Namespace, console: Console) -> None:
    if bool(arguments.names) != bool(arguments.fields) or not (arguments.names or arguments.sheet):
        arguments.refuse("give names with --set FIELD=VALUE, or give --from SHEET")
    from vlafp_jax.catalog import Store
    from vlafp_jax.jobs import describing

    changed = []
    with Store.open(arguments.catalog) as store:
        if arguments.sheet:
            changed += describing.import_sheet(store, arguments.sheet, encoding=arguments.encoding)
        if arguments.names:
            changed += describing.describe(store, arguments.names, dict(arguments.fields))
    count = len({each.id for each in changed})
    console.note(f"{arguments.catalog}: metadata set on {counted(count, 'reference')}")
