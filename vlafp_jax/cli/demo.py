"""Try it with no audio of your own: find synthetic spots in a distorted broadcast."""

import os
import shlex
import sys
import tempfile
import threading
from argparse import ArgumentParser, Namespace
from functools import partial
from pathlib import Path

from vlafp_jax.cli import serve
from vlafp_jax.cli.console import Console
from vlafp_jax.errors import ConfigError
from vlafp_jax.output.text import clock_time, counted

EXAMPLE = """\
vlafp demo --keep demo/
vlafp demo --serve"""


def configure(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--keep", metavar="DIR", help="leave the audio and the catalogue in this new folder"
    )
    parser.add_argument(
        "--serve", action="store_true", help="open the web page, with the broadcast playing live"
    )
    serve.add_port(parser)


def run(arguments: Namespace, console: Console) -> None:
    if arguments.serve:
        serve.require_extra()
    elif arguments.port is not None:
        raise ConfigError("--port: nothing is served; add --serve")
    show = partial(_serve, port=arguments.port) if arguments.serve else _demonstrate
    if arguments.keep is None:
        with tempfile.TemporaryDirectory(prefix="vlafp-") as folder:
            show(Path(folder), console)
        console.note("Next: vlafp index CATALOG YOUR_SPOTS, then vlafp monitor CATALOG RECORDING")
        return
    kept = Path(arguments.keep)
    if kept.exists() and (not kept.is_dir() or any(kept.iterdir())):
        raise ConfigError(f"{kept}: already exists; name a new or empty folder")
    show(kept, console)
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


def _serve(folder: Path, console: Console, *, port: int | None) -> None:
    from vlafp_jax.api import Catalog
    from vlafp_jax.demo.broadcast import SPOTS, write_demo
    from vlafp_jax.demo.live import ADVERTISERS, playing
    from vlafp_jax.server.demonstration import log_the_past
    from vlafp_jax.server.settings import Settings

    console.note(f"Synthesising {len(SPOTS)} spots, and stations that play them")
    truths, path = write_demo(folder), folder / "spots.vlafp"
    with Catalog.create(path) as catalog:
        catalog.index(folder / "spots")
        for name, advertiser in ADVERTISERS.items():
            catalog.set_metadata(name, {"advertiser": advertiser})
        heard = [*catalog.monitor(folder / "broadcast.wav")]
    with playing(folder, truths) as live:
        log_the_past(path, live, heard)
        with serve.opened(path, Settings() if port is None else Settings(port=port)) as server:
            stations = [server.service.stations.add(*each) for each in live.addresses.items()]
            console.note("The last hour's log repeats one pass over their loop; the rest is live")
            console.note(f"Serving the demo at {server.url} until Ctrl-C")
            console.note(f"To identify there: {folder / 'clip.wav'}")
            console.note(f"To check there: {folder / 'schedule.csv'}")
            _open_browser(server.url)
            serve.run_for_good(server)
            for station in stations:  # Their addresses end with this process.
                server.service.stations.remove(station["id"])


def _open_browser(url: str) -> None:
    """Only on a desktop: elsewhere a text browser would take over the terminal."""
    import webbrowser

    has_screen = os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    if sys.stderr.isatty() and (has_screen or sys.platform in ("darwin", "win32")):
        threading.Thread(target=webbrowser.open, args=[url], daemon=True).start()


def _span(start: float, end: float) -> str:
    return f"{clock_time(start)}-{clock_time(end)}"
