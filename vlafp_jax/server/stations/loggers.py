"""A station whose sound is a logger's folder. Only the command line can name one."""

from collections.abc import Generator
from dataclasses import replace
from typing import Any

from vlafp_jax.errors import AudioError
from vlafp_jax.monitoring.events import Airing, Gap, Heard, Progress
from vlafp_jax.monitoring.logbook import Logged
from vlafp_jax.monitoring.sources.folder import Folder, Idle, watch
from vlafp_jax.server.log import database
from vlafp_jax.server.log.stations import read_stations
from vlafp_jax.server.log.writing import LogWriter
from vlafp_jax.server.stations.following import Follower, Health
from vlafp_jax.server.supervision import warn

SCHEME = "logger:"
_POLL_SECONDS = 2.0


def address_of(folder: Folder) -> str:
    return SCHEME + folder.path.resolve().as_uri().removeprefix("file://")


def enrol(log: LogWriter, folder: Folder) -> None:
    """A new station begins with its first file. One of that name carries on where it was."""
    with database.reading(log.file) as connection:
        known = read_stations(connection)
    if any(each.url == address_of(folder) for each in known):
        return
    if any(e.name == folder.name and e.url and not e.url.startswith(SCHEME) for e in known):
        raise AudioError(f"{folder.name}: is already a station; give the logger another name")
    files = folder.files(lambda error: None)  # Its follower tells of those.
    log.add_station(folder.name, address_of(folder), "recording", files[0].start if files else None)


class LoggerFollower(Follower):
    """The files stay, so after a stop or a kill it reads again from where the log is settled."""

    def __init__(self, folder: Folder | None, *arguments: Any, **options: Any) -> None:
        self._folder = folder
        self._told: set[str] = set()
        super().__init__(*arguments, **options)

    def _resume(self) -> Progress:
        station = self.recorder.station
        self.recorder.station = replace(station, stretch_seconds=station.settled_seconds)
        return super()._resume()

    def _items(self) -> Generator[Logged, None, None]:
        if self._folder is None:
            raise AudioError("its folder was not named at this start; add --logger NAME=FOLDER")
        logbook = self._watcher.listener(self._progress)
        for item in watch(self._folder, self.recorder.station.settled, self._rate):
            if self.stop.is_set():
                return
            if isinstance(item, Idle):
                yield from logbook.close() if item.is_overdue else ()
                self._failure = "its logger has written nothing lately" if item.is_overdue else None
                self.worker.beat()
                self.stop.wait(_POLL_SECONDS)
            elif not isinstance(item, AudioError):
                yield from logbook.take(item)
            elif str(item) not in self._told:
                self._told.add(str(item))
                warn(str(item))

    def _take(self, item: Airing | Gap | Heard) -> None:
        if isinstance(item, Gap) and not self.recorder.is_hearing:
            self.recorder.pass_over(item)
        else:
            super()._take(item)

    def _state(self) -> tuple[Health, str | None]:
        health, reason = super()._state()
        return "listening" if health == "connecting" else health, reason  # It waits for files.
