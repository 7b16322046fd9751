"""Try it with no audio of your own: find synthetic spots in a distorted broadcast."""

import shlex
import tempfile
from argparse import ArgumentParser, Namespace
from pathlib import Path

from vlafp_jax.cli.console import Console
from vlafp_jax.errors import ConfigError
from vlafp_jax.output.text import clock_time, counted

EXAMPLE = "vlafp demo --keep demo/"


def configure(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--keep", metavar="DIR", help="leave the audio and the catalogue in this new folder"
    )


def run(arguments: Namespace, console: Console) -> None:
    if arguments.keep is None:
        with tempfile.TemporaryDirectory(prefix="vlafp-") as folder:
            _demonstrate(Path(folder), console)
        console.note("Next: vlafp index CATALOG YOUR_SPOTS, then vlafp monitor CATALOG RECORDING")
        return
    kept = Path(arguments.keep)
    if kept.exists() and (not kept.is_dir() or any(kept.iterdir())):
        raise ConfigError(f"{kept}: already exists; name a new or empty folder")
    _demonstrate(kept, console)
    command = ["vlafp", "monitor", str(kept / "spots.vlafp"), str(kept / "broadcast.wav")]
    console.note(f"Next: {shlex.join(command)} --report report.html")


def _demonstrate(folder: Path, console: Console) -> None:
    from vlafp_jax.api import Catalog
    from vlafp_jax.demo.broadcast import SPOTS, pair_up, write_demo

    console.note(
        f"Synthesising {len(SPOTS)} spots, and a broadcast with noise, echo and speed changes"
    )
    truths = write_demo(folder)
    console.note("Indexing the spots and monitoring the broadcast")
    with Catalog.create(folder / "spots.vlafp") as catalog:
        catalog.index(folder / "spots")
        pairs = pair_up(truths, [*catalog.monitor(folder / "broadcast.wav")])

    line = "{:16}{:>15}{:>7}   {:>15}{:>7}{:>7}"
    print("\n" + line.format("spot", "true airing", "tempo", "found", "tempo", "score"))
    for truth, found in pairs:
        left = (_span(truth.start, truth.end), f"{truth.tempo:.2f}") if truth else ("none", "")
        right = ("missed", "", "")
        if found:
            right = (
                _span(found.query_start, found.query_end),
                f"{found.tempo:.2f}",
                f"{found.score:.2f}",
            )
        print(line.format(truth.name if truth else found and found.reference, *left, *right))
    hits = sum(bool(truth and found) for truth, found in pairs)
    false = counted(len(pairs) - len(truths), "false alarm")
    print(f"\nFound {hits} of {len(truths)} airings, with {false}.", flush=True)


def _span(start: float, end: float) -> str:
    return f"{clock_time(start)}-{clock_time(end)}"
