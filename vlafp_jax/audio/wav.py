"""Mono 16-bit WAV, which every browser and every tool reads."""

import struct

import numpy as np


def wav_header(samples: int, sample_rate: int) -> bytes:
    size = min(2 * samples, 2**32 - 37)
    layout = struct.pack("<IHHIIHH", 16, 1, 1, sample_rate, 2 * sample_rate, 2, 16)
    return struct.pack("<4sI8s20s4sI", b"RIFF", size + 36, b"WAVEfmt ", layout, b"data", size)


def wav_samples(samples: np.ndarray) -> bytes:
    return np.rint(samples.clip(-1, 1) * 32767).astype("<i2").tobytes()


def as_wav(samples: np.ndarray, sample_rate: int) -> bytes:
    """At full level, so that quiet sound is not rounded away."""
    gain = 0.9 / max(float(np.abs(samples).max(initial=0)), 1e-9)
    return wav_header(len(samples), sample_rate) + wav_samples(gain * samples)
