"""Find the passages that two recordings share. Needs no catalogue.

Given one file twice, it lists what repeats in it.
"""

import sys
from argparse import ArgumentParser, Namespace

from vlafp_jax.cli import options
from vlafp_jax.cli.console import Console
from vlafp_jax.output.writers import make_writer

EXAMPLE = "vlafp compare episode-12.mp3 episode-11.mp3"


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("first", metavar="A", help="an audio file, reported as the query")
    parser.add_argument("second", metavar="B", help="an audio file, reported as the reference")
    options.add_format(parser)
    options.add_threshold(parser)
    options.add_weights(parser)


def run(arguments: Namespace, console: Console) -> None:
    from vlafp_jax.api import compare
    from vlafp_jax.output.rows import MATCH_FIELDS, match_row, no_match_row

    first, second = arguments.first, arguments.second
    passages = compare(first, second, threshold=arguments.threshold, weights=arguments.weights)
    writer = make_writer(arguments.format, sys.stdout, MATCH_FIELDS, queries=[first])
    for row in [*map(match_row, passages)] or [no_match_row(first)]:
        writer.write(row)
