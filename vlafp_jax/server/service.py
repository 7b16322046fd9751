"""Everything that a server keeps running, apart from HTTP."""

import ctypes
import logging
import shutil
import sys
import threading
import time
from contextlib import ExitStack
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple, Self

from vlafp_jax.catalog import Store
from vlafp_jax.errors import CatalogError
from vlafp_jax.jobs.engine import Engine
from vlafp_jax.jobs.identifying import choose_threshold
from vlafp_jax.server.log import searched
from vlafp_jax.server.log.stations import Station
from vlafp_jax.server.log.writing import LogWriter
from vlafp_jax.server.settings import MEGABYTE, Settings
from vlafp_jax.server.stations.following import Follower
from vlafp_jax.server.stations.roster import Roster, check_address
from vlafp_jax.server.webhook import Webhook, stored_secret

logger = logging.getLogger(__name__)

_REFRESH_SECONDS = 0.5
_TIDY_SECONDS = 10.0


class Search(NamedTuple):
    engine: Engine
    store: Store


class Service:
    """Opening it resumes the stations; closing it logs what they were in the middle of."""

    def __init__(self, catalog: Path, settings: Settings) -> None:
        self.catalog, self.settings = catalog, settings
        self.threshold = choose_threshold(settings.threshold)
        self.closing = threading.Event()
        self.uploads = catalog / "uploads"  # the audio of references that came by HTTP
        self.editing = threading.Lock()  # keeps that folder in step with the catalogue
        self.trouble: str | None = None  # with the catalogue
        self.webhook: Webhook | None = None
        if settings.webhook is not None:
            check_address(settings.webhook)
        with ExitStack() as stack:
            self.search = _open(catalog)
            stack.callback(lambda: self.search.store.close())
            cap = round(settings.excerpts_mb * MEGABYTE)
            log = LogWriter(catalog, excerpt_bytes=cap, posting=settings.webhook is not None)
            self.log = stack.enter_context(log)
            self._noted: object = None  # the catalogue's version
            self._note_references()
            self.scratch = log.folder / "incoming"
            shutil.rmtree(self.scratch, ignore_errors=True)  # what a kill left behind
            self.scratch.mkdir(exist_ok=True)
            if settings.webhook is not None:
                secret = settings.webhook_secret or stored_secret(log.folder)
                self.webhook = Webhook(log, settings.webhook, secret)
                stack.callback(self.webhook.close)
            self.stations = Roster(log, self._follow, limit=settings.max_stations)
            stack.callback(self.stations.pause)
            self.stations.resume("the server was not running")
            refresher = threading.Thread(target=self._keep_fresh, daemon=True)
            refresher.start()
            stack.callback(refresher.join)
            stack.callback(self.closing.set)
            self._stack = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._stack.close()

    def _follow(self, station: Station, absence: str) -> Follower:
        return Follower(self.log, station, *self.search, threshold=self.threshold, absence=absence)

    def _keep_fresh(self) -> None:
        """Pick up what other processes do to the catalogue, new weights included."""
        tidied = time.monotonic()
        while not self.closing.wait(_REFRESH_SECONDS):
            if time.monotonic() - tidied >= _TIDY_SECONDS:
                tidied = time.monotonic()
                _return_free_memory()
            self.stations.tick()
            try:
                try:
                    self.search.store.refresh()
                except CatalogError:
                    self._reopen()
                self._note_references()
                self.trouble = None
            except CatalogError as error:
                if str(error) != self.trouble:
                    logger.warning("%s", error)
                self.trouble = str(error)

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
