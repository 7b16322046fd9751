"""The commands as whole processes, beside decoding alone and beside the peers."""

import shutil
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.product.accuracy.tools import Audfprint, Olaf
from benchmarks.product.speed.mp3 import RATE, encode_mp3
from benchmarks.product.speed.timing import Ratio, Timing, in_turns, run_python, seconds_of
from vlafp_jax import Catalog
from vlafp_jax.audio.decode import load_audio
from vlafp_jax.demo.broadcast import write_wav
from vlafp_jax.errors import DatasetError
from vlafp_jax.threads import usable_cores

_PIECE_SECONDS, _LOOP_SECONDS = 30, 600
_DECODE_ALONE = """
import sys
from vlafp_jax.audio.decode import read_blocks
from vlafp_jax.threads import map_ahead
list(map_ahead(lambda path: sum(map(len, read_blocks(path, 8000))), sys.argv[1:]))
"""


class Files(NamedTuple):
    music: list[Path]
    music_seconds: float
    broadcast: Path
    broadcast_seconds: float
    clip: Path
    loop: np.ndarray

    @property
    def pieces(self) -> list[np.ndarray]:
        """Of the loop: indexed and absent by turns."""
        return list(self.loop.reshape(-1, _PIECE_SECONDS * RATE))


def prepare(music: Sequence[Path], folder: Path, hours: float) -> Files:
    """That much music to index, and as long a broadcast of 128 kbit/s MP3, half of it indexed."""
    indexed, seconds = [], 0.0
    inside: list[np.ndarray] = []
    outside: list[np.ndarray] = []
    for path in music:
        samples = load_audio(path, RATE)
        piece = np.resize(samples[len(samples) // 3 :], _PIECE_SECONDS * RATE)
        if seconds < hours * 3600:
            indexed.append(path)
            seconds += len(samples) / RATE
            inside.append(piece)
        else:
            outside.append(piece)
            if len(outside) >= min(len(inside), _LOOP_SECONDS / _PIECE_SECONDS / 2):
                break
    if not outside:
        raise DatasetError(f"only {seconds / 3600:.2f} h of music; name more, or lower --hours")
    loop = np.concatenate([piece for pair in zip(inside, outside, strict=False) for piece in pair])
    repeats = max(1, round(hours * 3600 * RATE / len(loop)))
    broadcast, clip = folder / "broadcast.mp3", folder / "clip.wav"
    broadcast.write_bytes(encode_mp3(loop, 44_100, "stereo", 128_000) * repeats)
    write_wav(clip, np.clip(inside[0][: 5 * RATE], -1, 1), RATE)
    return Files(indexed, seconds, broadcast, repeats * len(loop) / RATE, clip, loop)


class Beside(NamedTuple):
    """What else to time, where it is at hand."""

    olaf: str = ""  # its core program
    released: str = ""  # a checkout of an earlier version
    large_catalog: str = ""
    wide: bool = False


def time_commands(files: Files, folder: Path, repeats: int, beside: Beside) -> dict[str, Timing]:
    """Each command's first run has an empty cache folder, which the later ones keep."""

    def vlafp(action: str, catalog: str, *arguments: object, **environment: str) -> None:
        if action == "index" and catalog != "large":
            shutil.rmtree(folder / catalog, ignore_errors=True)
        environment["VLAFP_CACHE_DIR"] = str(folder / f"cache-{action}")
        safe_path = ["-P"] * ("PYTHONPATH" in environment)
        run_python(
            *safe_path, "-m", "vlafp_jax", action, folder / catalog, *arguments, **environment
        )

    jobs: dict[str, Callable[[], object]] = {
        "index": partial(vlafp, "index", "catalog", *files.music),
        "decoding alone": partial(run_python, "-c", _DECODE_ALONE, *files.music),
        "monitor": partial(vlafp, "monitor", "catalog", files.broadcast),
        "match": partial(vlafp, "match", "catalog", files.clip),
    }
    if beside.wide:
        jobs["monitor --wide"] = partial(vlafp, "monitor", "catalog", files.broadcast, "--wide")
    if beside.olaf:
        olaf = Olaf(beside.olaf)
        olaf.index(folder / "olaf", files.music)
        jobs["Olaf"] = partial(olaf.find, folder / "olaf", [files.broadcast], long=True)
    if beside.released:
        released = partial(vlafp, PYTHONPATH=str(Path(beside.released).resolve()))
        released("index", "released", *files.music)
        jobs["released match"] = partial(released, "match", "released", files.clip)
    if beside.large_catalog:
        shutil.copytree(beside.large_catalog, folder / "large")
        vlafp("index", "large", *files.music)
        jobs["large monitor"] = partial(vlafp, "monitor", "large", files.broadcast)
    return in_turns(jobs, repeats)


def ratios(timed: dict[str, Timing], folder: Path) -> list[Ratio]:
    pairs = [
        ("`monitor` over Olaf, wall time", "monitor", "Olaf", "median", 0.8),
        ("`monitor` over Olaf, CPU time", "monitor", "Olaf", "cpu", 1.2),
        ("`monitor --wide` over `monitor`", "monitor --wide", "monitor", "median", None),
        ("`index` over decoding alone", "index", "decoding alone", "median", 1.8),
        ("a cold `match` over the released one's", "match", "released match", "median", 1.2),
    ]
    if "large monitor" in timed:
        with Catalog(folder / "large") as large:
            hours = sum(each.duration for each in large.references()) / 3600
        limit = 2 if hours >= 1000 else None  # the target was set for that size
        name = f"`monitor` against {hours:,.0f} h over the music alone"
        pairs.append((name, "large monitor", "monitor", "median", limit))
    return [
        Ratio(name, getattr(timed[a], clock), getattr(timed[b], clock), "s", at_most=most)
        for name, a, b, clock, most in pairs
        if a in timed and b in timed
    ]


def beside_audfprint(files: Files, folder: Path, timed: dict[str, Timing]) -> list[Ratio]:
    """Its better time of one run on one core and one on all: it has nothing to warm up."""
    seconds: dict[str, list[float]] = {"index": [], "monitor": []}
    for cores in sorted({1, usable_cores()}):
        tool, database = Audfprint(options=(f"--ncores={cores}",)), folder / f"audfprint{cores}"
        monitor = partial(tool.find, database, [files.broadcast], long=True)
        seconds["index"].append(seconds_of(partial(tool.index, database, files.music)))
        seconds["monitor"].append(seconds_of(monitor))
    return [
        Ratio(f"audfprint2 over `{action}`", min(times), timed[action].median, "s", at_least=3)
        for action, times in seconds.items()
    ]


def growth(files: Files, folder: Path) -> list[Ratio]:
    """A loop of the broadcast as WAV, so that decoding hides nothing, against ten loops."""
    measured: dict[str, list[tuple[float, float]]] = {"index": [], "monitor": []}
    source = folder / "loops.wav"
    for loops in 1, 10:
        write_wav(source, np.tile(np.clip(files.loop, -1, 1), loops), RATE)
        for action, catalog in ("index", f"grown{loops}"), ("monitor", "catalog"):
            cache = str(folder / f"cache-{action}")
            started = time.perf_counter()
            _, peak = run_python(
                "-m", "vlafp_jax", action, folder / catalog, source, VLAFP_CACHE_DIR=cache
            )
            measured[action].append((time.perf_counter() - started, peak))
    rows = []
    for action, (short, long) in measured.items():
        name = f"`{action}`, ten times the audio"
        rows.append(Ratio(f"{name}: time", long[0], short[0], "s", at_most=11))
        rows.append(Ratio(f"{name}: peak memory", long[1], short[1], "MiB", at_most=1.15))
    return rows
