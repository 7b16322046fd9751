"""Save a recording's fingerprints and segment times as NumPy arrays.

The .npz holds vectors [segments, dimension], starts and ends in seconds, duration, the identity
of the weights, and a format version.
"""

import io
from argparse import ArgumentParser, Namespace
from pathlib import PurePath

from vlafp_jax.cli import options
from vlafp_jax.cli.console import Console
from vlafp_jax.output.text import counted

EXAMPLE = "vlafp fingerprint song.flac --output song.npz"
FORMAT = 1


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("audio", metavar="FILE", help="an audio file, or - for standard input")
    parser.add_argument(
        "-o",
        "--output",
        type=options.file_ending_in(".npz"),
        metavar="FILE.npz",
        help="default: the audio's name with .npz, in the current folder",
    )
    options.add_weights(parser)


def run(arguments: Namespace, console: Console) -> None:
    import numpy as np

    from vlafp_jax.jobs.engine import Engine
    from vlafp_jax.jobs.indexing import load_weights
    from vlafp_jax.jobs.inputs import decoding
    from vlafp_jax.output.files import write_file

    engine = Engine(load_weights(arguments.weights))
    with decoding(arguments.audio, engine.sample_rate) as blocks:
        found = engine.fingerprinter.fingerprint(blocks)
    archive = io.BytesIO()
    np.savez(
        archive,
        format=FORMAT,
        weights=engine.weights.identity,
        vectors=found.vectors,
        starts=found.starts,
        ends=found.ends,
        duration=found.duration,
    )
    stem = "stdin" if arguments.audio == "-" else PurePath(arguments.audio).stem
    output = arguments.output or f"{stem}.npz"
    write_file(output, archive.getvalue())
    if not len(found):
        console.warn(f"{arguments.audio}: is too short or all silence, so it has no segments")
    console.note(
        f"{output}: {counted(len(found), 'segment')} of {found.vectors.shape[1]} dimensions"
    )
