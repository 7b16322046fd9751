"""Remove references by name. Their audio files are not touched, and need not exist."""

from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING

from vlafp_jax.cli import options
from vlafp_jax.cli.console import Console
from vlafp_jax.errors import CatalogError
from vlafp_jax.output.text import counted, printable

if TYPE_CHECKING:
    from vlafp_jax.catalog import Store

EXAMPLE = "vlafp remove spots.vlafp winter-sale.wav"


def configure(parser: ArgumentParser) -> None:
    options.add_catalog(parser)
    parser.add_argument(
        "names", metavar="NAME", nargs="+", help="as `vlafp list` shows it; or its id or path"
    )


def run(arguments: Namespace, console: Console) -> None:
    from vlafp_jax.catalog import Store

    with Store.open(arguments.catalog) as store:
        removed = 0
        for name in dict.fromkeys(arguments.names):
            try:
                _remove(store, name)
                removed += 1
            except CatalogError as error:
                console.fail(error)
        if removed:
            store.update_index()
            console.note(f"{arguments.catalog}: {counted(removed, 'reference')} removed")


def _remove(store: "Store", name: str) -> None:
    try:
        store.remove(name)
    except CatalogError:
        # A name with control characters or undecodable bytes can be typed as it is listed.
        spelled = [each.name for each in store.references() if printable(each.name) == name]
        if not spelled:
            raise
        store.remove(spelled[0])
