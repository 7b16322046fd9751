"""Audio files to mono blocks at one sample rate."""

import os
from collections.abc import Iterator

import av
import numpy as np

from vlafp_jax.errors import AudioError


def read_blocks(path: str | os.PathLike[str], sample_rate: int) -> Iterator[np.ndarray]:
    """The sound of a local file, as finite mono float32 blocks."""
    resampler = av.AudioResampler("flt", "mono", sample_rate, frame_size=8 * sample_rate, threads=1)
    try:
        options = {"protocol_whitelist": "file"}
        with av.open(f"file:{os.fspath(path)}", options=options, metadata_errors="ignore") as file:
            if not file.streams.audio:
                raise AudioError(f"{path}: has no sound track; give an audio file")
            for frame in file.decode(audio=0):
                for block in resampler.resample(frame):
                    yield np.nan_to_num(block.to_ndarray()[0], posinf=0, neginf=0)
            for block in resampler.resample(None):
                yield np.nan_to_num(block.to_ndarray()[0], posinf=0, neginf=0)
    except av.FFmpegError as error:
        raise AudioError(f"{path}: {error.strerror}; give an audio file") from error


def load_audio(path: str | os.PathLike[str], sample_rate: int) -> np.ndarray:
    """The whole sound of a local file, as one finite mono float32 array."""
    return np.concatenate([np.zeros(0, np.float32), *read_blocks(path, sample_rate)])
