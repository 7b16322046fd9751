"""Add recordings to a catalogue, creating it if need be.

Run it again at any time: unchanged files are skipped, and changed ones replaced.
"""

from argparse import ArgumentParser, Namespace
from contextlib import ExitStack, closing

from vlafp_jax.cli import options
from vlafp_jax.cli.console import Console
from vlafp_jax.errors import AudioError, SheetError
from vlafp_jax.output.text import clock_time, counted

EXAMPLE = "vlafp index spots.vlafp spots/ jingle.wav --set advertiser=Acme"


def configure(parser: ArgumentParser) -> None:
    options.add_catalog(parser, "the catalogue to create or extend; it is a folder")
    parser.add_argument("paths", metavar="PATH", nargs="+", help="audio files, or folders of them")
    options.add_fields(parser, "--metadata")
    options.add_weights(parser)
    options.add_scheduler(parser)


def run(arguments: Namespace, console: Console) -> None:
    from vlafp_jax.catalog.metadata import checked
    from vlafp_jax.jobs import describing, indexing
    from vlafp_jax.jobs.engine import Engine
    from vlafp_jax.jobs.inputs import expand

    # A slip in either should show now, not after hours of indexing.
    fields = checked(dict(arguments.fields))
    if arguments.sheet is not None:
        describing.read_sheet(arguments.sheet, encoding=arguments.encoding)
    paths = list(dict.fromkeys(expand(arguments.paths, console.fail)))
    added, unchanged, seconds = 0, 0, 0.0
    with ExitStack() as stack:
        store = stack.enter_context(indexing.create_store(arguments.catalog, arguments.weights))
        if arguments.scheduler is not None:
            from vlafp_jax.cluster import Cluster

            cluster = stack.enter_context(Cluster(arguments.scheduler))
            results = cluster.index_files(store, paths)
        else:
            results = indexing.index_files(Engine(store.weights), store, paths)
        console.start_progress(len(paths), "file")
        for result in stack.enter_context(closing(results)):
            console.advance()
            if isinstance(result, AudioError):
                console.fail(result)
            elif result is None:
                unchanged += 1
            else:
                added, seconds = added + 1, seconds + result.duration
        console.end_progress()
        describing.describe_files(store, paths, fields)
        if arguments.sheet is not None:
            try:
                describing.import_sheet(store, arguments.sheet, encoding=arguments.encoding)
            except SheetError as error:
                console.fail(error)
    console.note(
        f"{arguments.catalog}: {counted(added, 'file')} indexed ({clock_time(seconds)}), "
        f"{unchanged:,} unchanged, {console.failures:,} failed"
    )
