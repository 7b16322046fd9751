"""Identify clips: which reference each comes from, and from where in it.

Prints every occurrence in each clip, best first, or one "no match" record.
"""

import sys
from argparse import ArgumentParser, Namespace
from contextlib import closing

from vlafp_jax.audio.address import redact
from vlafp_jax.audio.stages.selection import Selection
from vlafp_jax.cli import options
from vlafp_jax.cli.console import Console
from vlafp_jax.errors import AudioError
from vlafp_jax.output.writers import make_writer

EXAMPLE = "vlafp match songs.vlafp clip.m4a clips/ --format json"


def configure(parser: ArgumentParser) -> None:
    options.add_catalog(parser)
    parser.add_argument(
        "clips", metavar="CLIP", nargs="+", help="audio files, folders, or - for standard input"
    )
    options.add_format(parser)
    options.add_threshold(parser)
    options.add_selection(parser)
    options.add_scheduler(parser)


def run(arguments: Namespace, console: Console) -> None:
    from vlafp_jax.cli.search import open_search
    from vlafp_jax.jobs.engine import for_each_file
    from vlafp_jax.jobs.identifying import match_audio
    from vlafp_jax.jobs.inputs import expand, selected
    from vlafp_jax.output.rows import MATCH_FIELDS, match_row, no_match_row

    selection = Selection.of(arguments.track, arguments.channel, arguments.raw)
    with open_search(arguments, console) as search:
        clips = expand(arguments.clips, console.fail)
        writer = make_writer(
            arguments.format, sys.stdout, MATCH_FIELDS, queries=[*map(redact, clips)]
        )
        if len(clips) > 1:
            console.start_progress(len(clips), "clip")
        results = for_each_file(
            lambda clip, stop: match_audio(
                search.engine,
                search.library,
                selected(clip, selection),
                search.threshold,
                stop,
            ),
            clips,
        )
        with closing(results):
            for clip, matches in results:
                console.advance()
                if isinstance(matches, AudioError):
                    console.fail(matches)
                    continue
                with console.above_progress():
                    for row in [*map(match_row, matches)] or [no_match_row(clip)]:
                        writer.write(row)
