"""Read a whole catalogue, and name whatever is damaged."""

from argparse import ArgumentParser, Namespace

from vlafp_jax.cli import options
from vlafp_jax.cli.console import Console
from vlafp_jax.output.text import counted, printable

EXAMPLE = "vlafp verify spots.vlafp"


def configure(parser: ArgumentParser) -> None:
    options.add_catalog(parser)


def run(arguments: Namespace, console: Console) -> None:
    from vlafp_jax.catalog import Store

    with Store.open(arguments.catalog) as store:
        for problem in store.verify():
            console.fail(problem)
        if not console.failures:
            references = counted(store.info().references, "reference")
            print(f"{printable(arguments.catalog)}: no damage in {references}")
