"""Show where a recording is cut into segments, as a list or a plot."""

import sys
from argparse import ArgumentParser, Namespace
from pathlib import PurePath

from vlafp_jax.cli import options
from vlafp_jax.cli.console import Console
from vlafp_jax.errors import AudioError
from vlafp_jax.output.text import printable
from vlafp_jax.output.writers import FORMATS

EXAMPLE = "vlafp segment song.flac --theta 2 --start 60 --plot segments.png"

_METHODS = ("entropy", "no_silence", "pelt", "waveform", "fixed")
_IMAGES = (".png", ".svg", ".pdf")
_FIELDS = ("start", "end", "length")


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("audio", metavar="FILE", nargs="?", help="an audio file")
    parser.set_defaults(usage_error=parser.error)
    parser.add_argument("--method", choices=_METHODS, default="entropy", help="default: entropy")
    parser.add_argument(
        "--theta",
        type=options.number(0),
        default=1.0,
        help="the z-score that ends a segment, 0 to inf; higher gives longer ones (default: 1)",
    )
    parser.add_argument(
        "--plot",
        nargs="?",
        const=True,
        metavar="IMAGE",
        help="draw the boundaries over the spectrogram and entropy (default: NAME.segments.png)",
    )
    parser.add_argument(
        "--start",
        type=options.number(0, 1e9),
        default=0.0,
        metavar="SECONDS",
        help="where the plot starts",
    )
    parser.add_argument(
        "--length",
        type=options.number(0.1, 600),
        default=30.0,
        metavar="SECONDS",
        help="how much the plot shows (default: 30)",
    )
    options.add_format(parser, ("table", "json", "csv"))


def run(arguments: Namespace, console: Console) -> None:
    from vlafp_jax.jobs.segmenting import segment_file
    from vlafp_jax.settings import Segmentation

    _sort_out_names(arguments)
    segmentation = Segmentation(method=arguments.method, theta=arguments.theta)
    spans, shown = segment_file(arguments.audio, segmentation, arguments.start, arguments.length)
    rows = [
        [round(value, 3) for value in (start, end, end - start)] for start, end in spans.tolist()
    ]
    if arguments.format == "table":
        print("{:>10} {:>10} {:>7}".format(*_FIELDS))
        for row in rows:
            print("{:10.3f} {:10.3f} {:7.3f}".format(*row))
    else:
        writer = FORMATS[arguments.format](sys.stdout, _FIELDS)
        for row in rows:
            writer.write(dict(zip(_FIELDS, row, strict=True)))
    if not arguments.plot:
        return
    if not len(shown):
        raise AudioError(f"{arguments.audio}: ends before {arguments.start:g} s; lower --start")

    from vlafp_jax.output.files import write_file
    from vlafp_jax.output.plot import plot_segments

    audio = PurePath(arguments.audio)
    image = f"{audio.stem}.segments.png" if arguments.plot is True else arguments.plot
    theta = f", θ = {arguments.theta:g}" if arguments.method in ("entropy", "waveform") else ""
    title = f"{printable(audio.name)}: {arguments.method} segmenter{theta}"
    format = PurePath(image).suffix[1:].lower()
    write_file(
        image, plot_segments(shown, spans, start=arguments.start, title=title, format=format)
    )
    console.note(f"{image}: written")


def _sort_out_names(arguments: Namespace) -> None:
    """In `segment --plot song.flac`, the parser takes the audio for the image."""
    if isinstance(arguments.plot, str) and PurePath(arguments.plot).suffix.lower() not in _IMAGES:
        if arguments.audio is not None:
            arguments.usage_error(f"{arguments.plot!r} must end in {' or '.join(_IMAGES)}")
        arguments.audio, arguments.plot = arguments.plot, True
    if arguments.audio is None:
        arguments.usage_error("name an audio FILE")
