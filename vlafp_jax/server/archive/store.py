"""The archive's folder: its format, its limits and its fingerprints."""

import json
import re
import shutil
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

from vlafp_jax.airtime.scan import Scan, scan
from vlafp_jax.catalog.storage.codec import Codec
from vlafp_jax.errors import CatalogError
from vlafp_jax.jobs.engine import Engine
from vlafp_jax.server.archive import coding
from vlafp_jax.server.archive.shelf import Piece, Shelf
from vlafp_jax.server.log.database import to_ms
from vlafp_jax.server.log.stations import Station
from vlafp_jax.server.supervision import warn

FORMAT = 1
RESERVE_BYTES = 200_000_000  # of the disk, which are left to the log and the catalogue
_SHELF = re.compile(r"\d+_-?\d+")
_TRIM_SECONDS = 5.0


class Archive:
    """Shared between threads. No failure to write it is raised: `trouble` tells."""

    def __init__(self, folder: Path, *, keep_days: float, max_bytes: int) -> None:
        self.folder, self.keep_days, self.max_bytes = folder, keep_days, max_bytes
        self.trouble: str | None = None
        self._lock, self._trimmed = threading.Lock(), -_TRIM_SECONDS
        self._unscanned: list[tuple[Shelf, Piece]] = []
        self._codecs: dict[int, Codec] = {}
        self.bytes = 0  # as of the last trim
        _check_format(folder)
        names = (each.name for each in folder.glob("*") if _SHELF.fullmatch(each.name))
        self._shelves = {name: Shelf(folder / name) for name in names}
        for shelf in self._shelves.values():
            self._unscanned += [(shelf, each) for each in shelf.pieces() if not each.scan_size]

    @property
    def is_on(self) -> bool:
        return self.keep_days > 0 and self.max_bytes > 0

    @property
    def since(self) -> datetime | None:
        return min((e.utc for shelf in self._every() if (e := shelf.oldest)), default=None)

    def shelf(self, station: Station) -> Shelf:
        """Its date is in the name, since a log that is begun anew gives the same ids again."""
        name = f"{station.id}_{to_ms(station.added)}"
        with self._lock:
            if name not in self._shelves:
                self._shelves[name] = Shelf(self.folder / name)
            return self._shelves[name]

    def prepare(self, shelf: Shelf) -> bool:
        """Whether a new piece may be begun there."""
        if not self._has_room():
            self.fail("the disk is nearly full")
            return False
        if not (self.folder / "format.json").exists():
            self.write_note("format", {"format": FORMAT})
        shelf.folder.mkdir(exist_ok=True)
        self.trouble = None
        return True

    def write(self, file: Path, data: bytes) -> None:
        """Whole or not at all."""
        self.folder.mkdir(exist_ok=True)
        with self._lock:
            (draft := self.folder / "draft").write_bytes(data)
            draft.replace(file)

    def read_note(self, name: str) -> object:
        """What a search keeps across restarts; None if there is nothing that can be read."""
        with suppress(OSError, ValueError):
            return json.loads((self.folder / f"{name}.json").read_bytes())
        return None

    def write_note(self, name: str, value: object) -> None:
        self.write(self.folder / f"{name}.json", json.dumps(value).encode())

    def fail(self, cause: object) -> None:
        trouble = f"{self.folder}: {cause}, so sound is not being kept; free some space"
        if trouble != self.trouble:
            warn(trouble)
        self.trouble = trouble

    def seal(self, shelf: Shelf, piece: Piece) -> None:
        piece.is_open = False
        self._unscanned.append((shelf, piece))

    def scan_of(
        self, shelf: Shelf, piece: Piece, engine: Engine, pause: Callable[[], object] = tuple
    ) -> Scan:
        """On the station's clock. It is made from the sound if it is not there."""
        identity, width = engine.weights.identity, engine.weights.architecture.width
        codec, data = self._codecs.get(width) or self._codecs.setdefault(width, Codec(width)), b""
        with suppress(OSError):
            data = shelf.scan_file(piece).read_bytes()
        if (found := coding.unpack_scan(data, codec, identity)) is None:
            is_open = piece.is_open
            found = scan(
                engine.fingerprinter, shelf.cut(piece.start, piece.end, engine.sample_rate)
            )
            data = coding.pack_scan(found, codec, identity)
            with suppress(OSError), shelf.lock:
                if not is_open and shelf.holds(piece) and self._has_room():
                    self.write(shelf.scan_file(piece), data)
                    piece.scan_size = len(data)
            pause()
        return found.shifted(piece.start)

    def step(self, engine: Engine) -> float:
        """The background's work: the limits, and fingerprints for one piece."""
        if time.monotonic() - self._trimmed >= _TRIM_SECONDS:
            self.trim(datetime.now(UTC))
        if not self._unscanned:
            return 0.5
        shelf, piece = self._unscanned.pop()
        if shelf.holds(piece) and not piece.scan_size:
            self.scan_of(shelf, piece, engine)
        return 0.01

    def trim(self, now: datetime) -> None:
        self._trimmed = time.monotonic()
        self.bytes = sum(e.size + e.scan_size for shelf in self._every() for e in shelf.pieces())
        while heads := [(e, s) for s in self._every() if (e := s.oldest) and not e.is_open]:
            piece, shelf = min(heads, key=lambda head: head[0].utc_end)
            is_fresh = (now - piece.utc_end).total_seconds() < 86_400 * self.keep_days
            if is_fresh and self.bytes <= self.max_bytes and self._has_room():
                return
            try:
                shelf.remove(piece)
            except OSError as error:
                return self.fail(error.strerror)
            self.bytes -= piece.size + piece.scan_size

    def _every(self) -> list[Shelf]:
        return [*self._shelves.copy().values()]

    def _has_room(self) -> bool:
        place = self.folder if self.folder.exists() else self.folder.parent  # It may be a link.
        return shutil.disk_usage(place).free > RESERVE_BYTES


def _check_format(folder: Path) -> None:
    file = folder / "format.json"
    try:
        is_known = (version := json.loads(file.read_bytes() or "{}").get("format", 1)) <= FORMAT
    except FileNotFoundError:
        return
    except (OSError, ValueError, TypeError, AttributeError):
        raise CatalogError(f"{file}: cannot be read; delete it, which loses no sound") from None
    if not is_known:
        raise CatalogError(
            f"{folder}: has format {version}, and this release reads up to {FORMAT}; "
            "upgrade vlafp-jax"
        )
