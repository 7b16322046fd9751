"""Monitoring for a long time, and many streams at once."""

import json
import os
import tempfile
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import NamedTuple

import numpy as np
from absl import flags
from threadpoolctl import threadpool_limits

from benchmarks.common.results import Table, write_result
from benchmarks.product.speed.mp3 import RATE, encode_mp3
from benchmarks.product.speed.timing import run_python
from vlafp_jax.catalog import Store
from vlafp_jax.demo.broadcast import write_wav
from vlafp_jax.demo.synthesis import synthesize_spot
from vlafp_jax.jobs.engine import Engine
from vlafp_jax.jobs.identifying import choose_threshold
from vlafp_jax.monitoring.events import Airing, Gap
from vlafp_jax.monitoring.options import Options
from vlafp_jax.monitoring.run import Run
from vlafp_jax.monitoring.watcher import Watcher
from vlafp_jax.threads import keep_freed_memory, usable_cores

SPOT_SECONDS, SLOT_SECONDS = 15, 60  # one airing a minute
STREAM_BIT_RATE = 128_000


@dataclass(frozen=True)
class Config:
    hours: tuple[float, ...] = (1, 10)
    streams: int = 8
    streams_on_one_core: int = 100
    warm_up_seconds: float = 15
    measured_seconds: float = 60
    spots: int = 100
    loop_minutes: int = 4  # the broadcast repeats after this long
    seed: int = 0


class Memory(NamedTuple):
    hours: float
    peak_mib: float
    airings: int
    true_airings: int


class Load(NamedTuple):
    streams: int
    cores: int
    cpu_seconds: float
    audio_seconds: float
    airings: int
    gaps: int
    worst_delay: float | None  # from an airing's end to its record, in seconds


def prepare(config: Config, folder: Path) -> np.ndarray:
    """Index the spots into `folder/catalog`, and return one loop of the broadcast."""
    (folder / "spots").mkdir()
    pieces = []
    for index in range(config.spots):
        seed = 2 * (config.seed * config.spots + index)
        spot = synthesize_spot(SPOT_SECONDS, seed, RATE)
        write_wav(folder / "spots" / f"{index}.wav", spot, RATE)
        if index < config.loop_minutes:
            pieces += [synthesize_spot(SLOT_SECONDS - SPOT_SECONDS, seed + 1, RATE), spot]
    run_python("-m", "vlafp_jax", "index", folder / "catalog", folder / "spots")
    return np.concatenate(pieces)


def measure_memory(config: Config, folder: Path, loop: np.ndarray) -> list[Memory]:
    data, source = encode_mp3(loop, 16_000, "mono", 32_000), folder / "broadcast.mp3"
    results = []
    for hours in config.hours:
        repeats = max(1, round(hours * 60 / config.loop_minutes))
        with source.open("wb") as file:
            file.writelines([data] * repeats)
        output, peak = run_python(
            "-m", "vlafp_jax", "monitor", folder / "catalog", source, "--format", "json"
        )
        found = [json.loads(line) for line in output.splitlines()]
        results.append(Memory(hours, peak, len(found), repeats * config.loop_minutes))
    return results


@contextmanager
def serve(data: bytes, streams: int) -> Iterator[list[str]]:
    """Addresses that each play `data` in real time, from a different place in it."""
    step = STREAM_BIT_RATE // 8 // 4

    class Station(BaseHTTPRequestHandler):
        def do_GET(self) -> None:
            self.send_response(200)
            self.end_headers()
            position, due = len(data) * int(self.path[1:]) // (streams + 1), time.monotonic()
            with suppress(ConnectionError):
                while True:
                    piece = data[position : position + step]
                    self.wfile.write(piece)
                    position = (position + len(piece)) % len(data)
                    due += 8 * len(piece) / STREAM_BIT_RATE
                    time.sleep(max(0, due - time.monotonic()))

        def log_message(self, *_: object) -> None:
            pass

    class Server(ThreadingHTTPServer):
        request_queue_size = streams

    with Server(("127.0.0.1", 0), Station) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield [f"http://127.0.0.1:{server.server_port}/{index}" for index in range(streams)]
        finally:
            server.shutdown()


@contextmanager
def on_one_core() -> Iterator[None]:
    """This thread, and those that it starts."""
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def measure_load(config: Config, folder: Path, data: bytes, streams: int) -> Load:
    with Store.open(folder / "catalog") as store, serve(data, streams) as addresses:
        options = Options(choose_threshold(None))
        run = Run(
            Watcher(Engine(store.weights), store, options, threading.Event()),
            addresses,
            refresh=store.refresh,
        )
        marks: list[tuple[float, float]] = []  # (CPU seconds, audio seconds)
        delays, gaps = [], 0
        with closing(run.events()) as events:
            for event in events:
                heard = sum(source.seconds for source in run.progress)
                if heard >= streams * (
                    config.warm_up_seconds + len(marks) * config.measured_seconds
                ):
                    marks.append((time.process_time(), heard))
                if len(marks) == 2:
                    break
                if isinstance(event, Exception):
                    raise event
                gaps += isinstance(event, Gap)
                if marks and isinstance(event, Airing) and event.utc_end:
                    delays.append(time.time() - event.utc_end.timestamp())
    cpu, audio = np.subtract(marks[1], marks[0]).tolist()
    return Load(streams, usable_cores(), cpu, audio, len(delays), gaps, max(delays, default=None))


def run_benchmark(config: Config, results_dir: Path) -> dict[str, Table]:
    with tempfile.TemporaryDirectory() as scratch:
        loop = prepare(config, Path(scratch))
        # First, while this process is small: a child's peak starts from its parent's.
        memory = measure_memory(config, Path(scratch), loop)
        mp3 = encode_mp3(loop, 44_100, "stereo", STREAM_BIT_RATE)
        keep_freed_memory()  # these two as the command does
        with threadpool_limits(1, "blas"):
            loads = [measure_load(config, Path(scratch), mp3, config.streams)]
            if config.streams_on_one_core and hasattr(os, "sched_setaffinity"):
                with on_one_core():
                    loads.append(
                        measure_load(config, Path(scratch), mp3, config.streams_on_one_core)
                    )
    tables = _tables(config, memory, loads)
    data = {"audio": "synthetic", "spots": config.spots, "spot_seconds": SPOT_SECONDS}
    results = {"memory": memory, "live": loads[0], "one_core": loads[1:]}
    write_result(
        "streams",
        config=config,
        seed=config.seed,
        data=data,
        results=results,
        tables=tables,
        folder=results_dir,
    )
    return tables


def _tables(config: Config, memory: Sequence[Memory], loads: Sequence[Load]) -> dict[str, Table]:
    return {
        "memory": Table(
            ["source", "peak memory", "against the first", "airings logged", "true airings"],
            [
                [
                    f"{each.hours:g} h",
                    f"{each.peak_mib:.0f} MiB",
                    f"{each.peak_mib / memory[0].peak_mib:.2f}",
                    each.airings,
                    each.true_airings,
                ]
                for each in memory
            ],
            f"`vlafp monitor` on one MP3, whole process, against {config.spots} synthetic spots.",
        ),
        "live": Table(
            [
                "streams run",
                "cores",
                "CPU for 1 s of audio",
                "streams a core",
                "airings",
                "longest delay",
                "gaps",
            ],
            [*map(_row, loads)],
            "128 kbit/s stereo MP3 over loopback HTTP in real time, for "
            f"{config.measured_seconds:g} s. Streams a core is the inverse of the CPU cost (the "
            "server's included). The delay is from an airing's end to its record.",
        ),
    }


def _row(load: Load) -> list[object]:
    cost = load.cpu_seconds / load.audio_seconds
    delay = "-" if load.worst_delay is None else f"{load.worst_delay:.1f} s"
    rate = f"{1000 * cost:.1f} ms", int(1 / cost)
    return [load.streams, load.cores, *rate, load.airings, delay, load.gaps]


def main(_: Sequence[str]) -> None:
    given = flags.FLAGS
    config = Config(
        hours=tuple(map(float, given.hours)),
        streams=given.streams,
        streams_on_one_core=given.streams_on_one_core,
        seed=given.seed,
    )
    for table in run_benchmark(config, Path(given.results_dir)).values():
        print(table.markdown(), end="\n\n")
