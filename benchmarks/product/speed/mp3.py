"""MP3 to monitor."""

import io

import av
import numpy as np

RATE = 8000  # of the samples that are given


def encode_mp3(samples: np.ndarray, rate: int, layout: str, bit_rate: int) -> bytes:
    """Bare frames, which can be repeated end to end."""
    file = io.BytesIO()
    with av.open(file, "w", format="mp3", options={"write_xing": "0", "id3v2_version": "0"}) as out:
        track = out.add_stream("libmp3lame", rate=rate, layout=layout, bit_rate=bit_rate)
        assert isinstance(track, av.AudioStream)
        for start in range(0, len(samples), RATE):
            frame = av.AudioFrame.from_ndarray(samples[None, start : start + RATE], "flt", "mono")
            frame.sample_rate = RATE
            out.mux(track.encode(frame))
        out.mux(track.encode(None))
    return file.getvalue()
