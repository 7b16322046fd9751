"""Sound that counts its seconds in tones, so that a test can tell exactly what was heard."""

import itertools
import threading
from functools import cache
from types import SimpleNamespace

import numpy as np

from tests.media import encode
from vlafp_jax.errors import AudioError
from vlafp_jax.monitoring.events import Gap, Heard, Progress
from vlafp_jax.monitoring.options import Options
from vlafp_jax.monitoring.watcher import Watcher

RATE = 8000
GAP = "gap"
FORMATS = {
    "mp3": ("mp3", "libmp3lame", {"write_xing": "0", "id3v2_version": "0"}),
    "adts": ("adts", "aac", {}),
    "ts": ("mpegts", "aac", {}),
    "mp2.ts": ("mpegts", "mp2", {}),
    "opus": ("ogg", "libopus", {"page_duration": "100000"}),
    "fmp4": (
        "mp4",
        "aac",
        {"movflags": "empty_moov+default_base_moof", "frag_duration": "1000000"},
    ),
    "wav": ("wav", "pcm_s16le", {}),
}


def tones(first, last, rate=16_000):
    """Second `n` is a tone of its own. The hiss keeps any two stretches of bytes from matching."""
    pitch = np.repeat(300 + 40 * np.arange(first, last), rate)
    hiss = np.random.default_rng(first).normal(0, 0.01, len(pitch))
    return 0.5 * np.sin(2 * np.pi * np.cumsum(pitch) / rate) + hiss


@cache
def counting(first, last, kind="mp3", rate=16_000, **options):
    format, codec, usual = FORMATS[kind]
    return encode(
        tones(first, last, rate), rate, format=format, codec=codec, bit_rate=32_000,
        options=usual | options,
    )  # fmt: skip


def seconds_in(samples):
    """The seconds that are in `samples`, each as often as it lasts."""
    windows = samples[: len(samples) // 800 * 800].reshape(-1, 800)
    pitches = abs(np.fft.rfft(windows * np.hanning(800))).argmax(axis=1) * 10
    numbers = np.where(windows.std(axis=1) > 0.05, np.round((pitches - 300) / 40), -1)
    runs = [(int(number), len(list(run))) for number, run in itertools.groupby(numbers)]
    return [number for number, count in runs if number >= 0 for _ in range((count + 4) // 10)]


class Deaf:
    """In the matcher's place."""

    settled_seconds = 0.0

    def __init__(self, *arguments, **options):
        self.feed, self.finish = lambda block: [], list


class Log:
    """`heard` lists the seconds and the gaps in order."""

    def __init__(self, events, progress):
        self.error, self.events, self.progress = None, [], progress
        try:
            self.events.extend(events)
        except AudioError as error:
            self.error = str(error)
        self.gaps = [event for event in self.events if isinstance(event, Gap)]
        self.blocks = [event for event in self.events if isinstance(event, Heard)]
        self.heard = []
        for kind, run in itertools.groupby(self.events, type):
            if kind is Heard:
                self.heard += seconds_in(np.concatenate([block.samples for block in run]))
            elif kind is Gap:
                self.heard += [GAP for _ in run]

    @property
    def spans(self):
        return [(gap.query_start, gap.query_end) for gap in self.gaps]

    def utc(self, seconds):
        """The POSIX time that was given to a position."""
        block = next(block for block in self.blocks if block.seconds > seconds)
        return block.utc.timestamp() - (block.seconds - seconds)


def watcher(stop=None, **options):
    engine = SimpleNamespace(sample_rate=RATE, fingerprinter=None)
    return Watcher(engine, None, Options(0.5, **options), stop or threading.Event())


def follow(address, stop=None, **options):
    stop, progress = stop or threading.Event(), Progress("station")
    watchdog = threading.Timer(60, stop.set)
    watchdog.start()
    try:
        return Log(watcher(stop, **options).follow(address, progress), progress)
    finally:
        watchdog.cancel()


def stopping(stop):
    """An answer that ends the run, once every earlier one has been taken."""
    return lambda request: (stop.set(), request.hang())
