"""Small datasets in their public layouts, and methods whose scores are known beforehand."""

import numpy as np
import soundfile

from benchmarks.paper.baselines import Method

RATE = 8000


def touch(root, *names):
    for name in names:
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_bytes(b"")


def write_audio(path, samples):
    path.parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, 0.5 * samples / np.abs(samples).max(), RATE)


def tone(hz, seconds):
    return np.sin(2 * np.pi * hz * np.arange(int(seconds * RATE)) / RATE).astype(np.float32)


def tone_dataset(root, clips=12, seconds=4):
    """LibriSpeech's layout with one pitch a clip, with noise and impulse responses beside it."""
    rng = np.random.default_rng(0)
    for number in range(clips):
        for subset, hz in ("test-clean", 400), ("train-clean-100", 2000):
            path = root / f"LibriSpeech/{subset}/{number}/1/{number}-1-0000.flac"
            write_audio(path, tone(hz + 100 * number, seconds))
    for split in "train", "test":
        for number in range(3):
            write_audio(root / f"noise/{split}/{number}.wav", rng.standard_normal(2 * RATE))
            write_audio(root / f"ir/{split}/{number}.wav", np.r_[np.zeros(4000), 1, 0.3, 0.1])
    return root


class Oracle(Method):
    """Names the pitch at a window's middle, which in `tone_dataset` is its clip."""

    def embed(self, windows):
        spectra = np.abs(np.fft.rfft(windows[:, 3600:4400], axis=1))
        return np.eye(41)[np.round(spectra.argmax(axis=1) / 10).astype(int)]


class Guesser(Method):
    def __init__(self):
        self.rng = np.random.default_rng(0)
        self.heard = []

    def embed(self, windows):
        self.heard.append(np.array(windows))
        return self.rng.standard_normal((len(windows), 16))
