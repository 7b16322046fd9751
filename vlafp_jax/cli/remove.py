"""Remove references by name. Their audio files are not touched, and need not exist."""

from argparse import ArgumentParser, Namespace

from vlafp_jax.cli import options
from vlafp_jax.cli.console import Console
from vlafp_jax.errors import CatalogError
from vlafp_jax.output.text import counted, printable

EXAMPLE = "vlafp remove spots.vlafp winter-sale.wav"


def configure(parser: ArgumentParser) -> None:
    options.add_catalog(parser)
    parser.add_argument(
        "names", metavar="NAME", nargs="+", help="as `vlafp list` shows it, or the indexed path"
    )


def run(arguments: Namespace, console: Console) -> None:
    from vlafp_jax.catalog import Store

    with Store.open(arguments.catalog) as store:
        # A name with control characters or undecodable bytes can be typed as it is listed.
        names = [reference.name for reference in store.references()]
        spellings = {printable(name): name for name in names} | {name: name for name in names}
        removed = 0
        for name in dict.fromkeys(arguments.names):
            try:
                store.remove(spellings.get(name, name))
                removed += 1
            except CatalogError as error:
                console.fail(error)
        if removed:
            store.update_index()
            console.note(f"{arguments.catalog}: {counted(removed, 'reference')} removed")
