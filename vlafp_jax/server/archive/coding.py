"""How kept sound and its fingerprints become bytes. All of it is part of format 1.

Sound is MP3 in frames of one size that borrow no bits from each other. So a file that is cut
anywhere still plays, and a time is a place in it.
"""

import zlib
from contextlib import suppress
from typing import cast

import av
import numpy as np

from vlafp_jax.airtime.scan import Scan
from vlafp_jax.catalog.storage.codec import Codec

RATE = 8000
_BIT_RATE, _FRAME_BYTES, _FRAME = 16_000, 144, 576
_DELAY = 1105  # samples, of the encoder and the decoder together
_LEAD_FRAMES = 2  # that a decoder needs to settle


class Encoder:
    def __init__(self, sample_rate: int) -> None:
        self._rate = sample_rate
        self._codec = codec = cast(av.AudioCodecContext, av.CodecContext.create("libmp3lame", "w"))
        codec.sample_rate, codec.layout, codec.format = RATE, "mono", "fltp"
        # This level takes half the time of the default, and keeps the waveform better.
        codec.bit_rate, codec.options = _BIT_RATE, {"compression_level": "7", "reservoir": "0"}

    def feed(self, samples: np.ndarray) -> bytes:
        frame = av.AudioFrame.from_ndarray(samples.clip(-2, 2)[None].astype("f4"), "fltp", "mono")
        frame.sample_rate = self._rate
        return b"".join(map(bytes, self._codec.encode(frame)))

    def finish(self) -> bytes:
        return b"".join(map(bytes, self._codec.encode(None)))


def samples_in(size: int) -> int:
    """Of a file of so many bytes. A finished one ends with under 0.1 s of silence."""
    return max(0, size // _FRAME_BYTES * _FRAME - _DELAY)


def decode(data: bytes, first: int, last: int) -> np.ndarray:
    """Those samples of a file. A damaged frame is silent."""
    low = max(0, (first + _DELAY) // _FRAME - _LEAD_FRAMES)
    frames = np.zeros((-(-(last + _DELAY) // _FRAME) - low, _FRAME), np.float32)
    codec = cast(av.AudioCodecContext, av.CodecContext.create("mp3float", "r"))
    for number, frame in enumerate(frames, start=low):
        if packet := data[number * _FRAME_BYTES : (number + 1) * _FRAME_BYTES]:
            with suppress(av.FFmpegError, ValueError):
                (decoded,) = codec.decode(av.Packet(packet))
                frame[:] = np.frombuffer(bytes(decoded.planes[0]), np.float32, _FRAME)
    return frames.ravel()[first + _DELAY - low * _FRAME :][: last - first]


def pack_scan(scan: Scan, codec: Codec, identity: str) -> bytes:
    rows = np.empty(len(scan.times), _layout(codec))
    rows["time"], rows["pitch"] = np.rint(100 * scan.times), np.rint(12 * scan.pitches)
    rows["code"] = codec.encode(scan.vectors)
    return _checksum(rows.tobytes(), identity) + rows.tobytes()


def unpack_scan(data: bytes, codec: Codec, identity: str) -> Scan | None:
    """None if it is damaged, or other weights made it."""
    if data[:4] != _checksum(data[4:], identity):
        return None
    rows = np.frombuffer(data[4:], _layout(codec))
    return Scan(rows["time"] / 100, rows["pitch"] / 12, codec.decode(rows["code"]))


def _layout(codec: Codec) -> np.dtype:
    return np.dtype([("time", "<u2"), ("pitch", "i1"), ("code", "u1", codec.code_bytes)])


def _checksum(data: bytes, identity: str) -> bytes:
    return zlib.crc32(data, zlib.crc32(identity.encode())).to_bytes(4)
