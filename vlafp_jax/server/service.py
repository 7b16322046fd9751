"""Everything that a server keeps running, apart from HTTP."""

import ctypes
import math
import shutil
import sys
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from vlafp_jax.catalog import Store, uploads
from vlafp_jax.errors import CatalogError
from vlafp_jax.jobs.engine import Engine
from vlafp_jax.jobs.identifying import choose_threshold, match_audio
from vlafp_jax.jobs.inputs import Samples
from vlafp_jax.records import Match
from vlafp_jax.server.archive.looking_back import LookingBack
from vlafp_jax.server.archive.pacing import Pacer
from vlafp_jax.server.archive.store import Archive
from vlafp_jax.server.archive.unknowns import Unknowns
from vlafp_jax.server.jobs import Jobs
from vlafp_jax.server.labels import Labels
from vlafp_jax.server.log import database, searched
from vlafp_jax.server.log.stations import Station
from vlafp_jax.server.log.writing import LogWriter
from vlafp_jax.server.references.listing import Listing
from vlafp_jax.server.settings import MEGABYTE, Settings
from vlafp_jax.server.stations import loggers
from vlafp_jax.server.stations.following import Follower
from vlafp_jax.server.stations.playing import NowPlaying
from vlafp_jax.server.stations.roster import Roster, check_address
from vlafp_jax.server.supervision import Worker, warn
from vlafp_jax.server.webhook import Webhook, stored_secret

_REFRESH_SECONDS = 0.5
_TIDY_SECONDS = 10.0
_STOPPING_SECONDS = 5.0


class Search(NamedTuple):
    engine: Engine
    store: Store


class Service:
    """Opening it resumes the stations; closing it logs what they were in the middle of."""

    def __init__(self, catalog: Path, settings: Settings) -> None:
        self.catalog, self.settings = catalog, settings
        self.threshold = choose_threshold(settings.threshold)
        self.closing = threading.Event()
        self.uploads = catalog / uploads.FOLDER  # the audio of references that came by HTTP
        self.trouble: str | None = None  # with the catalogue
        self.webhook: Webhook | None = None
        self.is_index_due = False  # Searches are right without it, only slower.
        self._workers: list[Worker] = []
        self._listing: Listing | None = None
        self._labels: Labels | None = None
        self._listing_turn, self._tidied = threading.Lock(), time.monotonic()
        if settings.webhook is not None:
            check_address(settings.webhook)
        with ExitStack() as stack:
            self.search = _open(catalog)
            stack.callback(lambda: self.search.store.close())
            self.log = log = stack.enter_context(
                LogWriter(
                    catalog,
                    excerpt_bytes=round(settings.excerpts_mb * MEGABYTE),
                    posting=settings.webhook is not None,
                    posting_alarms=settings.webhook_events,
                )
            )
            self.archive = Archive(
                log.folder / "archive",
                keep_days=settings.keep_days,
                max_bytes=round(1000 * settings.archive_gb * MEGABYTE),
            )
            uploads.relocate(self.search.store)
            self._noted: object = None  # the catalogue's version
            self._note_references()
            self.unknowns = Unknowns(self.archive, log, Pacer(self.closing).pause)
            pause = Pacer(self.closing).pause
            self.looking_back = LookingBack(
                self.archive, log, self.search.store, self.threshold, pause
            )
            self.scratch = log.folder / "incoming"
            shutil.rmtree(self.scratch, ignore_errors=True)  # what a kill left behind
            self.scratch.mkdir(exist_ok=True)
            if settings.webhook is not None:
                secret = settings.webhook_secret or stored_secret(log.folder)
                self.webhook = Webhook(log, settings.webhook, secret)
                stack.callback(self.webhook.close)
                self._workers.append(self.webhook.worker)
            for folder in settings.loggers:
                loggers.enrol(log, folder)
            self.stations = Roster(log, self._follow, limit=settings.max_stations)
            stack.callback(self.stations.pause)
            self.stations.resume("the server was not running")
            self.playing = NowPlaying(self.stations, self._identify)
            self.jobs = Jobs()
            stack.callback(self.jobs.close)
            self._workers += self.jobs.workers
            self._keep(stack, "the catalogue", self._refresh)
            self._keep(stack, "the stations' alarms", self._tick)
            self._keep(stack, "what is playing", self.playing.step)
            self._keep(stack, "the search index", self._update_index, patience=math.inf)
            self._keep(stack, "the archive", lambda: self.archive.step(self.search.engine))
            self._keep(
                stack,
                "looking back",
                lambda: self.looking_back.step(*self.search),
                patience=math.inf,
            )
            self._keep(stack, "discovery", lambda: self.unknowns.step(*self.search), math.inf)
            stack.callback(self.closing.set)
            self._stack = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._stack.close()

    def problems(self) -> list[tuple[str, str]]:
        """Each part of the server that has failed, and how. A station that is down has not."""
        followers = (each.worker for each in self.stations.followers().values())
        found = [(each.name, each.trouble) for each in (*self._workers, *followers)]
        found.append(("the catalogue", self.trouble))
        try:
            with database.reading(self.log.file):
                remedy = "cannot be written; check the free space and permissions"
                found.append(("the log", remedy if self.log.is_failing else None))
        except CatalogError as error:
            found.append(("the log", str(error)))
        return [(part, trouble) for part, trouble in found if trouble]

    def listing(self) -> Listing:
        store = self.search.store
        with self._listing_turn:
            if self._listing is None or self._listing.version != (store, store.version):
                self._listing = Listing(store)
            return self._listing

    def labels(self) -> Labels:
        listing = self.listing()
        with self._listing_turn, database.reading(self.log.file) as connection:
            if self._labels is None or self._labels.listing is not listing:
                self._labels = Labels(listing)
            self._labels.catch_up(connection)
            return self._labels

    def _keep(
        self, stack: ExitStack, name: str, step: Callable[[], float], patience: float = 1
    ) -> None:
        self._workers.append(worker := Worker(name, step, self.closing, patience=patience))
        worker.start()
        stack.callback(worker.join, _STOPPING_SECONDS)

    def _follow(self, station: Station, absence: str) -> Follower:
        follow: Callable[..., Follower] = Follower
        if (station.url or "").startswith(loggers.SCHEME):
            named = {loggers.address_of(each): each for each in self.settings.loggers}
            follow = partial(loggers.LoggerFollower, named.get(station.url or ""))
        return follow(
            self.log,
            station,
            *self.search,
            archive=self.archive,
            threshold=self.threshold,
            absence=absence,
            headers=self.settings.headers,
        )

    def _identify(self, samples: np.ndarray) -> list[Match]:
        engine, store = self.search
        sound = Samples(samples, engine.sample_rate, "now")
        return match_audio(engine, store, sound, self.threshold, wide=False)

    def _tick(self) -> float:
        self.stations.tick()
        return _REFRESH_SECONDS

    def _update_index(self) -> float:
        if self.is_index_due:
            self.is_index_due = False
            try:
                self.search.store.update_index()
            except CatalogError as error:
                warn(str(error))
        return _REFRESH_SECONDS

    def _refresh(self) -> float:
        """Pick up what other processes do to the catalogue, new weights included."""
        if time.monotonic() - self._tidied >= _TIDY_SECONDS:
            self._tidied = time.monotonic()
            _return_free_memory()
        try:
            try:
                self.search.store.refresh()
            except CatalogError:
                self._reopen()
            self._note_references()
            self.trouble = None
        except CatalogError as error:
            if str(error) != self.trouble:
                warn(str(error))
            self.trouble = str(error)
        return _REFRESH_SECONDS

    def _note_references(self) -> None:
        """So that no station is blamed for a spot that was not being looked for."""
        store = self.search.store
        if (version := (store, store.version)) != self._noted:
            present = store.reference_ids()
            with self.log.transaction(durable=False) as connection:
                if self._noted is None and not searched.is_begun(connection):
                    searched.begin(connection, store.references())
                searched.update(connection, present, datetime.now(UTC))
            self._noted = version

    def _reopen(self) -> None:
        old, self.search = self.search, _open(self.catalog)
        self.stations.pause()
        old.store.close()
        self.stations.resume("the catalogue was being opened again")


def _return_free_memory() -> None:
    """The GNU allocator keeps the peak of each thread's heap, and a server has many threads."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def _open(catalog: Path) -> Search:
    store = Store.open(catalog)
    try:
        return Search(Engine(store.weights), store)
    except BaseException:
        store.close()
        raise
