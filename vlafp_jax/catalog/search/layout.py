"""What is recorded of a catalogue's shards, and where they lie."""

from typing import NamedTuple

FOLDER = "index"


class ShardRecord(NamedTuple):
    """A row of `shards`."""

    file: str
    first: int
    last: int
    segments: int
    removed_segments: int


class Span(NamedTuple):
    """The references with ids from `first` to `last`."""

    first: int
    last: int
    segments: int
    is_built: bool = False
