"""Copy the references of other catalogues into one. All must have the same weights."""

from argparse import ArgumentParser, Namespace

from vlafp_jax.cli import options
from vlafp_jax.cli.console import Console
from vlafp_jax.errors import CatalogError
from vlafp_jax.output.text import counted

EXAMPLE = "vlafp merge all.vlafp spots.vlafp jingles.vlafp"


def configure(parser: ArgumentParser) -> None:
    options.add_catalog(parser, "the catalogue to extend")
    parser.add_argument("others", metavar="OTHER", nargs="+", help="catalogues to copy from")
    parser.add_argument("--create", action="store_true", help="create CATALOG if it does not exist")


def run(arguments: Namespace, console: Console) -> None:
    from vlafp_jax.catalog import Store

    if arguments.create:
        with Store.open(arguments.others[0]) as first:
            Store.create(arguments.catalog, first.weights).close()
    with Store.open(arguments.catalog) as store:
        console.start_progress(len(arguments.others), "catalogue")
        for path in arguments.others:
            try:
                with Store.open(path) as other:
                    console.note(f"{path}: {counted(store.merge(other), 'reference')} copied")
            except CatalogError as error:
                console.fail(error)
            console.advance()
        store.update_index()
