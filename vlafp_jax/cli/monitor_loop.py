"""The body of `vlafp monitor`: signals, the log, the progress bar and the report."""

import math
import signal
import sys
import threading
import time
from argparse import Namespace
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from datetime import tzinfo

from vlafp_jax.audio.decode import declared_seconds
from vlafp_jax.cli import monitor_rows
from vlafp_jax.cli.console import Console
from vlafp_jax.cli.search import open_search
from vlafp_jax.errors import AudioError, VlafpError
from vlafp_jax.jobs.inputs import expand
from vlafp_jax.monitoring.clock import as_utc, zone_named
from vlafp_jax.monitoring.events import Airing, Gap, Listened
from vlafp_jax.monitoring.listened import Editions
from vlafp_jax.monitoring.options import Options
from vlafp_jax.monitoring.run import Run
from vlafp_jax.monitoring.sources.logger import Broadcast, gather
from vlafp_jax.monitoring.watcher import Source, Watcher
from vlafp_jax.output.report import Report
from vlafp_jax.output.rows import MONITOR_FIELDS, Row, event_row
from vlafp_jax.output.text import clock_time, counted, iso_time
from vlafp_jax.output.writers import make_writer
from vlafp_jax.records import Label

_REPORT_SECONDS = 60.0


def monitor(arguments: Namespace, console: Console) -> None:
    stop = threading.Event()
    with stopping_on_signals(stop), open_search(arguments, console) as search:
        sources = sources_of(arguments, console)
        options = options_of(arguments, search.threshold)
        options = replace(options, excerpts=bool(arguments.report), wide=arguments.wide)
        editions = Editions(search.store)
        edition = (lambda: editions.number) if arguments.listened else None
        watcher = Watcher(search.engine, search.library, options, stop, edition)
        run = Run(watcher, sources, refresh=search.refresh)
        log = _Log(arguments, console, run, sources, editions)
        if arguments.report:
            log.keep_report(
                Report(
                    arguments.report,
                    catalog=search.store.path.name,
                    threshold=search.threshold,
                    zone=zone_of(arguments),
                ),
                lambda: [reference.label for reference in search.store.references()],
            )
        deadline = time.monotonic() + (
            math.inf if arguments.duration is None else arguments.duration
        )
        try:
            log.note_references()
            with closing(run.events()) as events:
                for event in events:
                    log.take(event)
                    if time.monotonic() >= deadline:
                        stop.set()
        finally:
            log.write_report(on_error=console.fail)
        log.summarize()


def options_of(arguments: Namespace, threshold: float) -> Options:
    return Options(
        threshold=threshold,
        start_time=arguments.start_time and as_utc(arguments.start_time, arguments.timezone),
        stall_seconds=arguments.stall_timeout,
        retry_seconds=arguments.retry_for,
        track=arguments.track,
        channel=arguments.channel,
        raw=arguments.raw,
        headers=tuple(arguments.headers),
    )


def warn_of_gap(console: Console, gap: Gap) -> None:
    start = iso_time(gap.utc_start) or clock_time(gap.query_start)
    seconds = gap.query_end - gap.query_start
    console.warn(f"{gap.query}: gap of {seconds:.1f} s from {start}: {gap.reason}")


def sources_of(arguments: Namespace, console: Console) -> Sequence[Source]:
    if arguments.time_from_name:
        return gather(arguments.sources, arguments.time_from_name, arguments.timezone, console.fail)
    sources = list(dict.fromkeys(expand(arguments.sources, console.fail)))
    if arguments.start_time and len(sources) > 1:
        console.warn(
            "--start-time is taken as the start of each recording, not of the first; "
            "--time-from-name joins a logger's files"
        )
    if arguments.timezone and not (arguments.start_time or arguments.report):
        console.warn("--timezone has no effect without --time-from-name, --start-time or --report")
    return sources


def zone_of(arguments: Namespace) -> tzinfo:
    stated = None if arguments.timezone else arguments.start_time and arguments.start_time.tzinfo
    return stated or zone_named(arguments.timezone)


def _length(source: Source) -> float:
    if isinstance(source, Broadcast):
        first, last = source.files[0], source.files[-1]
        return (last.start - first.start).total_seconds() + _length(last.path)
    return (declared_seconds(source) or 0) if isinstance(source, str) else 0


class _Log:
    """Sends each event wherever it belongs."""

    def __init__(
        self,
        arguments: Namespace,
        console: Console,
        run: Run,
        sources: Sequence[Source],
        editions: Editions,
    ) -> None:
        self._console, self._run = console, run
        utc = run.is_live or bool(arguments.start_time or arguments.time_from_name)
        names = [source.name for source in run.progress]
        self._editions = editions
        self._listened = monitor_rows.ListenedRows(sources) if arguments.listened else None
        fields = monitor_rows.FIELDS if self._listened else MONITOR_FIELDS
        self._writer = make_writer(arguments.format, sys.stdout, fields, queries=names, utc=utc)
        self._report: Report | None = None
        self._references: Callable[[], list[Label]] = list
        self._report_due = math.inf
        self._airings = self._gaps = self._shown_seconds = 0
        if console.shows_progress:
            total = None if run.is_live else math.ceil(sum(map(_length, sources)))
            console.start_progress(total, "s")

    def keep_report(self, report: Report, references: Callable[[], list[Label]]) -> None:
        report.write(self._run.progress, references())  # A bad path fails now, not in a month.
        self._report, self._references = report, references
        self._report_due = time.monotonic() + _REPORT_SECONDS

    def note_references(self) -> None:
        if rows := self._listened:
            self._editions.update(lambda *change: self._write(rows.of_reference(*change)))

    def take(self, event: Airing | Gap | Listened | AudioError | None) -> None:
        if event is None:
            self.note_references()
            seconds = int(sum(source.seconds for source in self._run.progress))
            self._console.advance(seconds - self._shown_seconds)
            self._shown_seconds = seconds
            if time.monotonic() >= self._report_due:
                self.write_report(on_error=self._console.warn)  # The log matters more: carry on.
        elif isinstance(event, AudioError):
            self._console.fail(event)
        else:
            if self._report and not isinstance(event, Listened):
                self._report.add(event)
            self._write(self._listened.of_event(event) if self._listened else event_row(event))
            if isinstance(event, Gap):
                self._gaps += 1
                warn_of_gap(self._console, event)
            elif isinstance(event, Airing):
                self._airings += 1

    def _write(self, row: Row) -> None:
        with self._console.above_progress():
            self._writer.write(row)

    def write_report(self, *, on_error: Callable[[str], None]) -> None:
        if self._report:
            try:
                self._report.write(self._run.progress, self._references())
            except VlafpError as error:
                on_error(str(error))
            self._report_due = time.monotonic() + _REPORT_SECONDS

    def summarize(self) -> None:
        self._console.end_progress()
        if seconds := sum(source.seconds for source in self._run.progress):
            gaps = f", with {counted(self._gaps, 'gap')}" if self._gaps else ""
            self._console.note(f"{counted(self._airings, 'airing')} in {clock_time(seconds)}{gaps}")


@contextmanager
def stopping_on_signals(stop: threading.Event) -> Iterator[None]:
    """Ctrl-C or SIGTERM flushes what is open. Wrappers often pass on two, so a third kills."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return

    def restore() -> None:
        for number, handler in previous.items():
            signal.signal(number, handler)

    def handle(*_: object) -> None:
        if stop.is_set():
            restore()
        stop.set()

    previous = {number: signal.signal(number, handle) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        restore()
