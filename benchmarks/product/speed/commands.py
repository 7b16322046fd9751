"""The commands as whole processes, beside decoding alone and beside the peers."""

import shutil
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.product.accuracy.tools import Audfprint, Olaf, Tool
from benchmarks.product.speed.timing import Ratio, Timing, in_turns, run_python, seconds_of
from benchmarks.product.streams import RATE, encode_mp3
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


def time_commands(files: Files, folder: Path, repeats: int) -> dict[str, Timing]:
    """Each command's first run has an empty cache folder, which the later ones keep."""
    catalog = folder / "catalog"

    def vlafp(action: str, *arguments: object) -> None:
        if action == "index":
            shutil.rmtree(catalog, ignore_errors=True)
        cache = str(folder / f"cache-{action}")
        run_python("-m", "vlafp_jax", action, catalog, *arguments, VLAFP_CACHE_DIR=cache)

    jobs: dict[str, Callable[[], object]] = {
        "index": partial(vlafp, "index", *files.music),
        "decoding alone": partial(run_python, "-c", _DECODE_ALONE, *files.music),
        "monitor": partial(vlafp, "monitor", files.broadcast),
        "match": partial(vlafp, "match", files.clip),
        "import jax, faiss": partial(run_python, "-c", "import jax, faiss"),
    }
    return in_turns(jobs, repeats)


def time_peers(files: Files, folder: Path, *, audfprint: bool, olaf: str) -> dict[str, float]:
    """One run each: they have nothing to warm up, and the files are in memory by now."""
    tools: list[Tool] = [Olaf(olaf)] if olaf else []
    if audfprint:
        tools += [
            Audfprint(f"audfprint2 --ncores={cores}", (f"--ncores={cores}",))
            for cores in sorted({1, usable_cores()})
        ]
    seconds = {}
    for number, tool in enumerate(tools):
        database = folder / f"peer{number}"
        seconds[f"index, {tool.name}"] = seconds_of(partial(tool.index, database, files.music))
        seconds[f"monitor, {tool.name}"] = seconds_of(
            partial(tool.find, database, [files.broadcast], long=True)
        )
    return seconds


def ratios(ours: dict[str, Timing], peers: dict[str, float]) -> list[Ratio]:
    rows = []
    for action in "index", "monitor":
        for peer, target in ("audfprint2", 3), ("Olaf", None):
            if times := [t for name, t in peers.items() if name.startswith(f"{action}, {peer}")]:
                name = f"{peer} over `vlafp {action}`"
                rows.append(Ratio(name, min(times), ours[action].median, "s", at_least=target))
    for action, floor, limit in (
        ("index", "decoding alone", 1.5),
        ("match", "import jax, faiss", 2),
    ):
        name = f"`vlafp {action}` over {floor}"
        rows.append(Ratio(name, ours[action].median, ours[floor].median, "s", at_most=limit))
    return rows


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
        name = f"`vlafp {action}`, ten times the audio"
        rows.append(Ratio(f"{name}: time", long[0], short[0], "s", at_most=11))
        rows.append(Ratio(f"{name}: peak memory", long[1], short[1], "MiB", at_most=1.15))
    return rows
