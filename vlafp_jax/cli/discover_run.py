"""The body of `vlafp discover`: the sources go to tapes, and the tapes are searched."""

import math
import sys
import tempfile
import threading
import time
from argparse import Namespace
from contextlib import ExitStack, closing
from pathlib import Path

from vlafp_jax.catalog import Store
from vlafp_jax.cli import monitor_loop
from vlafp_jax.cli.console import Console
from vlafp_jax.errors import AudioError, ConfigError
from vlafp_jax.jobs.engine import Engine
from vlafp_jax.jobs.indexing import load_weights
from vlafp_jax.matching import DEFAULT_THRESHOLD, MemoryLibrary
from vlafp_jax.monitoring.discovery import Discovery
from vlafp_jax.monitoring.events import Gap
from vlafp_jax.monitoring.run import Run
from vlafp_jax.monitoring.tapes import Tape, TapeWatcher
from vlafp_jax.output.repeats import FIELDS, TABLE_FIELDS, Repeats
from vlafp_jax.output.text import clock_time, counted
from vlafp_jax.output.writers import make_writer, write_table


def discover(arguments: Namespace, console: Console) -> None:
    with ExitStack() as stack:
        store = stack.enter_context(Store.open(arguments.catalog)) if arguments.catalog else None
        engine = Engine(store.weights if store else load_weights(arguments.weights))
        _check_outputs(arguments)
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="vlafp-")))
        tapes = _record(arguments, console, engine, folder)
        seconds = sum(tape.seconds for tape in tapes)
        discovery = Discovery(engine.fingerprinter, tapes)
        console.start_progress(math.ceil(seconds), "s")
        discovery.search(lambda step: console.advance(int(step)))
        groups = discovery.groups(arguments.min_count, store)
        console.end_progress()
        repeats = Repeats(discovery, groups, monitor_loop.zone_of(arguments))
        try:
            if arguments.out:
                repeats.write_files(Path(arguments.out))
            if arguments.report:
                repeats.write_page(arguments.report)
        except ConfigError as error:  # The records are still worth having.
            console.fail(error)
        if arguments.format != "table":
            writer = make_writer(arguments.format, sys.stdout, FIELDS, queries=[])
            for record in repeats.records():
                writer.write(record)
        elif groups:
            write_table(sys.stdout, TABLE_FIELDS, repeats.table())
    if seconds:
        found = f"{counted(len(groups), 'group')} of {arguments.min_count} or more airings"
        console.note(f"{found} in {clock_time(seconds)}")


def _check_outputs(arguments: Namespace) -> None:
    """Before hours of work. Groups are numbered afresh, so an earlier run's files would mix in."""
    if arguments.out:
        out = Path(arguments.out)
        if out.exists() and (not out.is_dir() or any(out.iterdir())):
            raise ConfigError(f"{out}: already exists; name a new or empty folder")
        out.mkdir(parents=True, exist_ok=True)
    if arguments.report and not Path(arguments.report).parent.is_dir():
        raise ConfigError(
            f"{arguments.report}: its folder does not exist; make it, or name another"
        )


def _record(arguments: Namespace, console: Console, engine: Engine, folder: Path) -> list[Tape]:
    stop, options = threading.Event(), monitor_loop.options_of(arguments, DEFAULT_THRESHOLD)
    watcher = TapeWatcher(engine, MemoryLibrary({}), options, stop, folder=folder)
    run = Run(watcher, monitor_loop.sources_of(arguments, console), refresh=lambda: None)
    deadline = time.monotonic() + (math.inf if arguments.duration is None else arguments.duration)
    with ExitStack() as stack:
        if run.is_live:  # Ctrl-C ends the listening, and the search goes ahead.
            stack.enter_context(monitor_loop.stopping_on_signals(stop))
        for event in stack.enter_context(closing(run.events())):
            if isinstance(event, AudioError):
                console.fail(event)
            elif isinstance(event, Gap):
                monitor_loop.warn_of_gap(console, event)
            if time.monotonic() >= deadline:
                stop.set()
    names = dict.fromkeys(each.name for each in run.progress)
    return [watcher.tapes[name] for name in names if name in watcher.tapes]
