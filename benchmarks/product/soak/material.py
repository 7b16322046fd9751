"""Synthetic spots and programmes, encoded once and cut into the pieces that a station sends."""

import io
import itertools
import re
import tempfile
from functools import cache
from pathlib import Path
from typing import NamedTuple

import av
import m3u8
import numpy as np

from vlafp_jax.demo.synthesis import synthesize_spot

RATE = 8000
SPOTS, SPOT_SECONDS = 12, 12
PROGRAMMES, PROGRAMME_SECONDS = 6, 20
SEGMENT_SECONDS = 4
_STREAM_PIECE_SECONDS = 0.25
_ID3 = b"ID3\4\0\0\0\0\0\x10" + bytes(16)


class Item(NamedTuple):
    is_spot: bool
    seed: int

    @property
    def name(self) -> str:
        return f"spot{self.seed}.wav"


class Encoded(NamedTuple):
    header: bytes  # what a listener needs who joins in its middle
    pieces: list[tuple[bytes, float]]  # with their seconds


@cache
def samples_of(item: Item) -> np.ndarray:
    seconds = SPOT_SECONDS if item.is_spot else PROGRAMME_SECONDS
    return synthesize_spot(seconds, 2 * item.seed + item.is_spot, RATE)


@cache
def encode(item: Item, encoding: str) -> Encoded:
    """Spots come from another encoder than programmes: another sample rate and packet id."""
    if encoding in ("mpegts", "fmp4"):
        return _segments(item, encoding)
    if encoding == "opus":
        return _pages(item)
    if encoding == "mp3":
        return _frames(item, "mp3", "libmp3lame", _STREAM_PIECE_SECONDS)
    if encoding == "aac":
        return _frames(item, "adts", "aac", _STREAM_PIECE_SECONDS)
    packed = _frames(item, "adts", "aac", SEGMENT_SECONDS)
    return Encoded(b"", [(_ID3 + data, seconds) for data, seconds in packed.pieces])


def _write(item: Item, target: str | io.BytesIO, format: str, codec: str, **options: str) -> None:
    samples = samples_of(item)
    with av.open(target, "w", format=format, options=options) as container:
        rate = 24_000 if item.is_spot else 16_000
        track = container.add_stream(codec, rate=rate, layout="mono", bit_rate=48_000)
        assert isinstance(track, av.AudioStream)
        for start in range(0, len(samples), RATE):
            frame = av.AudioFrame.from_ndarray(samples[None, start : start + RATE], "flt", "mono")
            frame.sample_rate, frame.pts = RATE, start
            container.mux(track.encode(frame))
        container.mux(track.encode(None))


def _segments(item: Item, encoding: str) -> Encoded:
    options = {"hls_time": str(SEGMENT_SECONDS), "hls_list_size": "0", "hls_segment_type": encoding}
    if encoding == "mpegts" and item.is_spot:
        options["hls_segment_options"] = "mpegts_start_pid=481"
    with tempfile.TemporaryDirectory() as scratch:
        playlist, header = Path(scratch, "list.m3u8"), Path(scratch, "init.mp4")
        _write(item, str(playlist), "hls", "aac", **options)
        segments = m3u8.parse(playlist.read_text())["segments"]
        return Encoded(
            header.read_bytes() if header.exists() else b"",
            [(Path(scratch, each["uri"]).read_bytes(), each["duration"]) for each in segments],
        )


def _frames(item: Item, format: str, codec: str, seconds: float) -> Encoded:
    bare = {"write_xing": "0", "id3v2_version": "0"} if format == "mp3" else {}
    _write(item, file := io.BytesIO(), format, codec, **bare)
    with av.open(io.BytesIO(file.getvalue()), "r") as container:
        frames = [
            (bytes(packet), float(packet.duration * packet.time_base))
            for packet in container.demux()
            if packet.duration and packet.time_base
        ]
    count = round(seconds / frames[0][1])
    groups = [frames[at : at + count] for at in range(0, len(frames), count)]
    return Encoded(b"", [(b"".join(d for d, _ in g), sum(s for _, s in g)) for g in groups])


def _pages(item: Item) -> Encoded:
    _write(item, file := io.BytesIO(), "ogg", "libopus", page_duration="250000")
    data = file.getvalue()
    starts = [page.start() for page in re.finditer(b"OggS\0", data)]
    first, tags, *pages = (data[a:b] for a, b in itertools.pairwise([*starts, len(data)]))
    ends = [int.from_bytes(page[6:14], "little") / 48_000 for page in pages]
    return Encoded(first + tags, list(zip(pages, np.diff([0, *ends]).tolist(), strict=True)))
