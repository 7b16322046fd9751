"""Writing test audio in any format that FFmpeg can."""

import io
from pathlib import Path

import av
import numpy as np


def encode(samples, rate, *, format="wav", codec="pcm_s16le", bit_rate=None, options=None):
    """The bytes of a file holding [samples] or [samples, channels]."""
    file = io.BytesIO()
    with av.open(file, "w", format=format, options=options or {}) as container:
        mux_sound(container, add_track(container, samples, rate, codec, bit_rate), samples, rate)
    return file.getvalue()


def write(path, samples, rate, **how):
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(encode(samples, rate, **how))
    return path


def layout_of(samples):
    channels = 1 if samples.ndim == 1 else samples.shape[1]
    return {1: "mono", 2: "stereo", 6: "5.1"}.get(channels, f"{channels} channels")


def add_track(container, samples, rate, codec, bit_rate=None):
    track = container.add_stream(codec, rate=rate, layout=layout_of(samples))
    track.codec_context.options = {"strict": "experimental"}
    if bit_rate:
        track.codec_context.bit_rate = bit_rate
    return track


def mux_sound(container, track, samples, rate):
    for start in range(0, len(samples), rate // 2):
        piece = np.ascontiguousarray(samples[start : start + rate // 2], np.float32)
        frame = av.AudioFrame.from_ndarray(piece.reshape(1, -1), "flt", layout_of(samples))
        frame.sample_rate, frame.pts = rate, start
        container.mux(track.encode(frame))
    container.mux(track.encode(None))


def encode_video(samples, rate, *, format, codec):
    """A film whose first track is pictures, with sound unless `samples` is None."""
    file = io.BytesIO()
    with av.open(file, "w", format=format) as container:
        pictures = container.add_stream("mpeg4", rate=5, width=32, height=32)
        sound = None if samples is None else add_track(container, samples, rate, codec)
        for index in range(10):
            picture = av.VideoFrame.from_ndarray(np.full((32, 32, 3), 9 * index, np.uint8), "rgb24")
            container.mux(pictures.encode(picture))
        container.mux(pictures.encode(None))
        if sound is not None:
            mux_sound(container, sound, samples, rate)
    return file.getvalue()
