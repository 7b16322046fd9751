"""The stations that a server follows."""

import threading
from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, datetime
from typing import Literal
from urllib.parse import urlsplit

from vlafp_jax.audio.address import redact
from vlafp_jax.errors import CatalogError, ConfigError
from vlafp_jax.output.rows import Row, event_row
from vlafp_jax.output.text import printable
from vlafp_jax.server.log import database
from vlafp_jax.server.log.stations import Source, Station, read_stations
from vlafp_jax.server.log.writing import LogWriter
from vlafp_jax.server.stations.following import Follower

OnRecording = Literal["read", "ask"]
_SOURCES: dict[OnRecording, Source] = {"read": "unknown", "ask": "asking"}


class NameTakenError(ConfigError):
    """Another station has that name."""


class RosterFullError(ConfigError):
    """The server follows as many stations as it may."""


def check_address(url: str) -> None:
    """Only HTTP and HTTPS: whoever can reach the server must not be able to read its files."""
    try:
        parts = urlsplit(url)
        is_web = parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
    except ValueError:
        is_web = False
    if not is_web or url != printable(url).strip():
        raise ConfigError(
            f"{printable(redact(url))}: is not a web address; give one that starts with "
            "http:// or https://"
        )


class Roster:
    """`follow` starts following a station, given why it has not been until now."""

    def __init__(
        self, log: LogWriter, follow: Callable[[Station, str], Follower], *, limit: int
    ) -> None:
        self._log, self._follow, self._limit = log, follow, limit
        self._followers: dict[int, Follower] = {}
        self._lock = threading.Lock()

    def resume(self, absence: str) -> None:
        with self._lock, database.reading(self._log.file) as connection:
            for station in read_stations(connection):
                if station.url is not None and station.id not in self._followers:
                    self._followers[station.id] = self._follow(station, absence)

    def pause(self) -> None:
        with self._lock:
            for follower in self._followers.values():
                follower.halt()
            for follower in self._followers.values():
                follower.join()
            self._followers = {}

    def add(self, name: str, url: str, on_recording: OnRecording = "read") -> Row:
        check_address(url)
        _check_name(name)
        with self._lock:
            if any(each.recorder.station.name == name for each in self._followers.values()):
                raise NameTakenError(f"{name}: is already a station; remove it, or rename this one")
            if len(self._followers) >= self._limit:
                raise RosterFullError(
                    f"{name}: the server is at its limit of {self._limit} stations; remove one, "
                    "or raise --max-stations"
                )
            station = self._log.add_station(name, url, _SOURCES[on_recording])
            follower = self._followers[station.id] = self._follow(station, "")
        return follower.row()

    def edit(
        self,
        station_id: int,
        *,
        name: str | None = None,
        url: str | None = None,
        paused: bool | None = None,
        on_recording: OnRecording | None = None,
    ) -> Row | None:
        """None if there is no such station. A new name alone does not interrupt it."""
        if url is not None:
            check_address(url)
            if "***" in url:
                raise ConfigError("the address has *** in place of a secret; give it in full")
        with self._lock:
            if (follower := self._followers.get(station_id)) is None:
                return None
            station = follower.recorder.station
            if name is not None and name != station.name:
                self._rename(follower, name)
            is_moved = url not in (None, station.url)
            is_confirmed = on_recording == "read" and station.source == "asking"
            if is_moved or is_confirmed or paused not in (None, station.is_paused):
                source = _SOURCES[on_recording or "ask"] if is_moved or is_confirmed else None
                self._restart(follower, url, source, paused)
            return self._followers[station_id].row()

    def remove(self, station_id: int) -> bool:
        """Stop following a station, and say whether there was one. Its history stays."""
        with self._lock:
            if follower := self._followers.get(station_id):
                _stop(follower)
                try:
                    with follower.turn() as recorder:
                        recorder.remove()
                except BaseException:
                    self._followers[station_id] = self._follow(follower.recorder.station, "")
                    raise
                del self._followers[station_id]
        return follower is not None

    def tick(self) -> None:
        for follower in self.followers().values():
            follower.tick()
        if self._lock.acquire(blocking=False):
            try:  # One that was stuck when it was told to stop, and has stopped since.
                for key, follower in self.followers().items():
                    if follower.stop.is_set() and follower.worker.join(0):
                        self._followers[key] = self._follow(follower.recorder.station, "")
            finally:
                self._lock.release()

    def followers(self) -> dict[int, Follower]:
        return dict(sorted(self._followers.copy().items()))

    def rows(self) -> list[Row]:
        return [follower.row() for follower in self.followers().values()]

    def outages(self, now: datetime) -> list[Row]:
        """The gaps that are still open, as rows of the log that have no id yet."""
        unlogged = {"id": None, "revision": 0, "excerpt": None, "struck": None}
        return [
            event_row(gap) | {"station": gap.query, "station_id": key} | unlogged
            for key, follower in self.followers().items()
            if (gap := follower.outage(now))
        ]

    def _rename(self, follower: Follower, name: str) -> None:
        _check_name(name)
        with database.reading(self._log.file) as connection:
            if any(each.name == name for each in read_stations(connection)):
                raise NameTakenError(f"{name}: is or was another station's name; choose another")
        with follower.turn() as recorder:
            recorder.rename(name)
        follower.worker.name = name

    def _restart(
        self, follower: Follower, url: str | None, source: Source | None, paused: bool | None
    ) -> None:
        _stop(follower)
        try:
            with follower.turn() as recorder:
                station = recorder.station
                if source:
                    now = datetime.now(UTC)
                    station = station.readdressed(url or station.url or "", source, now)
                if paused is not None:
                    station = replace(station, is_paused=paused)
                recorder.change(station, "the station was paused" if station.is_paused else "")
        finally:
            station = follower.recorder.station
            self._followers[station.id] = self._follow(station, "")


def _check_name(name: str) -> None:
    if not name or name != printable(name):
        raise ConfigError("a station's name must be one line of text; choose another")


def _stop(follower: Follower) -> None:
    if not follower.join():
        raise CatalogError(f"{follower.worker.name}: its thread is stuck; restart the server")
