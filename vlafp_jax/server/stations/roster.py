"""The stations that a server follows."""

import threading
from collections.abc import Callable
from urllib.parse import urlsplit

from vlafp_jax.audio.address import redact
from vlafp_jax.errors import ConfigError
from vlafp_jax.output.rows import Row
from vlafp_jax.output.text import printable
from vlafp_jax.server.log import database
from vlafp_jax.server.log.stations import Station, read_stations
from vlafp_jax.server.log.writing import LogWriter
from vlafp_jax.server.stations.following import Follower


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
                follower.stop.set()
            for follower in self._followers.values():
                follower.join()
            self._followers = {}

    def add(self, name: str, url: str) -> Row:
        check_address(url)
        if not name or name != printable(name):
            raise ConfigError("a station's name must be one line of text; choose another")
        with self._lock:
            if any(each.recorder.station.name == name for each in self._followers.values()):
                raise NameTakenError(f"{name}: is already a station; remove it, or rename this one")
            if len(self._followers) >= self._limit:
                raise RosterFullError(
                    f"{name}: the server is at its limit of {self._limit} stations; remove one, "
                    "or raise --max-stations"
                )
            station = self._log.add_station(name, url)
            follower = self._followers[station.id] = self._follow(station, "")
        return follower.row()

    def remove(self, station_id: int) -> bool:
        """Stop following a station, and say whether there was one. Its history stays."""
        with self._lock:
            if follower := self._followers.get(station_id):
                follower.join()
                follower.recorder.remove()
                del self._followers[station_id]
        return follower is not None

    def tick(self) -> None:
        for follower in self._followers.copy().values():
            follower.tick()

    def rows(self) -> list[Row]:
        return [follower.row() for _, follower in sorted(self._followers.copy().items())]
