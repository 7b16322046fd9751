"""Copy a catalogue with its log and uploads, even while it is being served.

The copy is a catalogue. To restore it, serve it, or copy it back while no server runs.
"""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from vlafp_jax.cli import options
from vlafp_jax.cli.console import Console

EXAMPLE = "vlafp backup spots.vlafp backups/monday.vlafp"


def configure(parser: ArgumentParser) -> None:
    options.add_catalog(parser)
    parser.add_argument("destination", metavar="DEST", help="a new or empty folder")


def run(arguments: Namespace, console: Console) -> None:
    from vlafp_jax.server.backup import back_up

    back_up(Path(arguments.catalog), Path(arguments.destination))
    console.note(f"{arguments.catalog}: copied to {arguments.destination}")
