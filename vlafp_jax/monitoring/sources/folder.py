"""A logger's folder, read from some time on and then watched for new files."""

import time
from collections.abc import Callable, Iterator
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from vlafp_jax.audio.stages.selection import DEFAULT
from vlafp_jax.errors import AudioError
from vlafp_jax.monitoring.sources.items import Received, Recording, Stamp
from vlafp_jax.monitoring.sources.logger import Broadcast, TimedFile, gather
from vlafp_jax.monitoring.sources.recordings import receive_files

_WRITING_SECONDS = 60.0  # The newest file is read once it has not changed for so long.
_LEAST_PATIENCE_SECONDS = 600.0


class Idle(NamedTuple):
    """There is nothing to read for now."""

    is_overdue: bool  # The next file is so late that nothing is likely to carry on into it.


class Folder(NamedTuple):
    name: str  # of its station
    path: Path
    pattern: str
    timezone: str | None = None

    def files(self, on_error: Callable[[AudioError], None]) -> tuple[TimedFile, ...]:
        if not self.path.is_dir():
            raise AudioError(f"{self.path}: is not a folder; check the path, or mount it")
        found = gather([self.path], self.pattern, self.timezone, on_error)
        if len(found) > 1:
            raise AudioError(f"{self.path}: holds several stations; give each a folder of its own")
        return found[0].files if found and isinstance(found[0], Broadcast) else ()


def watch(folder: Folder, since: datetime, rate: int) -> Iterator[Received | AudioError | Idle]:
    """For ever. A file that turns up after a later one has been read is passed over."""
    yield from (Recording(since), Stamp(since))
    covered, patience = since.timestamp(), _LEAST_PATIENCE_SECONDS
    listing: set[Path] | None = None
    read: tuple[str, int] | None = None  # the newest file, and its size then
    while True:
        present = {*folder.path.rglob("*")}
        if present != listing or not present:
            errors: list[AudioError] = []
            listing, files = present, folder.files(errors.append)
            yield from errors if present else ()
        ahead = [file for file in files if file.start.timestamp() > covered + 1]
        due = files[max(0, len(files) - len(ahead) - 1) :]
        status = Path(due[-1].path).stat() if due else None
        quiet = time.time() - status.st_mtime if status else 0
        if status and read == (due[0].path, Path(due[0].path).stat().st_size):
            due = due[1:]
        if due := due[:-1] if quiet < _WRITING_SECONDS else due:
            read = (due[-1].path, Path(due[-1].path).stat().st_size)
            covered = yield from receive_files(due, rate, DEFAULT, covered)
            patience = max(_LEAST_PATIENCE_SECONDS, 2 * (covered - due[-1].start.timestamp()))
        yield Idle(is_overdue=quiet > patience)
