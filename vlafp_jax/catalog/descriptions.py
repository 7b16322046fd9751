"""What a catalogue says about its contents."""

import os
import stat
import zlib
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from vlafp_jax.errors import AudioError
from vlafp_jax.records import Label

StrPath = str | os.PathLike[str]
_SAMPLE_BYTES = 4096


@dataclass(frozen=True)
class Reference:
    """One indexed recording."""

    id: int  # never reused; a replaced recording gets a new one
    name: str
    path: str | None  # None when it was added from samples
    duration: float  # seconds
    segments: int
    added: datetime  # UTC
    _: KW_ONLY
    reference_id: str = ""  # outlasts renaming, indexing again and upgrading
    metadata: Mapping[str, str] = field(default_factory=dict, hash=False)

    @property
    def label(self) -> Label:
        return Label(self.name, self.reference_id, self.metadata)


@dataclass(frozen=True)
class CatalogInfo:
    """A catalogue's totals."""

    path: str
    format: int
    weights: str  # their identity
    dimension: int
    references: int
    segments: int
    duration: float  # seconds
    bytes: int  # the database with its weights, and the search index
    weights_bytes: int
    shards: int  # 0 while the search is exact
    indexed_segments: int  # those in shards; the rest are searched exactly


class FileStamp(NamedTuple):
    """Enough of a file's state to tell that it has changed, without reading it all."""

    size: int
    modified_ns: int
    sample: int  # CRC-32 of its start, middle and end: some tools keep the modification time

    @classmethod
    def of(cls, path: StrPath) -> "FileStamp":
        try:
            status = Path(path).stat()
            sample = 0
            if stat.S_ISREG(status.st_mode):  # reading a pipe would use it up
                with Path(path).open("rb") as file:
                    for offset in (0, status.st_size // 2, max(status.st_size - _SAMPLE_BYTES, 0)):
                        file.seek(offset)
                        sample = zlib.crc32(file.read(_SAMPLE_BYTES), sample)
        except OSError as error:
            raise AudioError(
                f"{path}: cannot be read ({error.strerror}); check the path and its permissions"
            ) from error
        return cls(status.st_size, status.st_mtime_ns, sample)

    def to_bytes(self) -> bytes:
        return b"%d %d %d" % self
