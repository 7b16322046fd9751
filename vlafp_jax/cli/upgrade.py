"""Fingerprint a catalogue's files again with this release's weights.

Names, ids and metadata stay. The catalogue works as before until the last step switches it over,
and an interrupted run resumes.
"""

from argparse import ArgumentParser, Namespace

from vlafp_jax.cli import options
from vlafp_jax.cli.console import Console
from vlafp_jax.errors import CatalogError
from vlafp_jax.output.text import counted

EXAMPLE = "vlafp upgrade spots.vlafp"


def configure(parser: ArgumentParser) -> None:
    options.add_catalog(parser)
    options.add_weights(parser)
    parser.add_argument(
        "--drop-missing",
        action="store_true",
        help="remove references whose audio is gone or has changed, instead of stopping",
    )


def run(arguments: Namespace, console: Console) -> None:
    from vlafp_jax.jobs.indexing import load_weights
    from vlafp_jax.jobs.upgrading import upgrade

    weights, shown = load_weights(arguments.weights), None

    def show(done: int, total: int) -> None:
        nonlocal shown
        if shown is None or done <= shown:
            console.end_progress()
            left = counted(total - done, "file") + (f" ({done:,} done earlier)" if done else "")
            if total:
                console.note(f"{arguments.catalog}: fingerprinting {left}")
            console.start_progress(total - done, "file")
        else:
            console.advance()
        shown = done

    try:
        outcome = upgrade(
            arguments.catalog, weights, drop_missing=arguments.drop_missing, on_progress=show
        )
    except CatalogError as error:
        for line in getattr(error, "__notes__", ()):
            console.fail(line)
        raise
    console.end_progress()
    for line in outcome.dropped:
        console.warn(f"dropped {line.rpartition(';')[0] or line}")
    if outcome.has_changed and not (outcome.upgraded or outcome.dropped):
        console.note(f"{arguments.catalog}: upgraded; no audio had to be fingerprinted again")
    elif outcome.has_changed:
        console.note(
            f"{arguments.catalog}: {counted(outcome.upgraded, 'reference')} upgraded, "
            f"{len(outcome.dropped):,} dropped; its weights are {weights.identity[:12]}"
        )
    else:
        console.note(f"{arguments.catalog}: up to date")
