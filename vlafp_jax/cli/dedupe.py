"""List the files that hold the same recording. Deletes nothing.

Prints one record for each pair: the longer file is the query, the shorter the reference.
"""

import os
import sys
from argparse import ArgumentParser, Namespace

from vlafp_jax.cli import options
from vlafp_jax.cli.console import Console
from vlafp_jax.errors import AudioError
from vlafp_jax.output.text import counted
from vlafp_jax.output.writers import make_writer

EXAMPLE = "vlafp dedupe music/ --format csv > duplicates.csv"


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("paths", metavar="DIR", nargs="+", help="folders, or audio files")
    parser.add_argument(
        "--min-coverage",
        type=options.number(0, 1),
        default=0.8,
        metavar="SHARE",
        help="how much of the shorter file must be in the longer (default: 0.8)",
    )
    options.add_format(parser, ("table", "json", "csv"))
    options.add_threshold(parser)
    options.add_weights(parser)


def run(arguments: Namespace, console: Console) -> None:
    from vlafp_jax.jobs.duplicates import find_duplicates
    from vlafp_jax.jobs.engine import Engine
    from vlafp_jax.jobs.identifying import choose_threshold
    from vlafp_jax.jobs.indexing import load_weights
    from vlafp_jax.jobs.inputs import expand
    from vlafp_jax.output.rows import MATCH_FIELDS, match_row

    engine = Engine(load_weights(arguments.weights))
    # Calling a file a duplicate of itself, under another spelling, would get it deleted.
    distinct: dict[str, str] = {}
    for path in expand(arguments.paths, console.fail):
        distinct.setdefault(os.path.realpath(path), path)
    paths = [*distinct.values()]
    writer = make_writer(arguments.format, sys.stdout, MATCH_FIELDS, queries=paths)
    console.start_progress(2 * len(paths), "step")
    pairs = 0
    for result in find_duplicates(
        engine,
        paths,
        threshold=choose_threshold(arguments.threshold),
        min_coverage=arguments.min_coverage,
        on_step=console.advance,
    ):
        if isinstance(result, AudioError):
            console.fail(result)
        else:
            pairs += 1
            with console.above_progress():
                writer.write(match_row(result))
    console.end_progress()
    console.note(f"{counted(pairs, 'pair')} of duplicates among {counted(len(paths), 'file')}")
