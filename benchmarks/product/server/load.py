"""Live stations and clients at once, and a request against the library call that it wraps."""

import itertools
import random
import statistics
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple

from benchmarks.product.server.material import Config, Material, overlap, rows_of, span
from benchmarks.product.server.process import Client, logged, serving
from benchmarks.product.speed.timing import in_turns, seconds_of
from vlafp_jax import Catalog
from vlafp_jax.demo.station import on_air
from vlafp_jax.errors import ConfigError

_SAMPLES = 100  # of memory and of the library call, evenly through the run
_STAGGER_SECONDS = 7
_IN_FLIGHT_SECONDS = 1.0  # Sound this recent may not have left the station.


class Load(NamedTuple):
    plays: int  # that aired wholly within the run
    lost: int
    doubled: int
    false: int
    gaps: int
    requests: int
    failed: int  # refused, or answered with the wrong reference
    median_seconds: float
    slow_seconds: float  # the 99th percentile
    library_seconds: float  # meanwhile, in another process
    memory_mib: list[float]
    cores: float  # the server's CPU time over the time that passed


def measure_match(config: Config, material: Material) -> tuple[float, float]:
    """Median seconds for a clip by HTTP on an idle server, and by `Catalog.match`."""
    posted, called = itertools.cycle(material.clips), itertools.cycle(material.clips)
    with serving(material.copy_catalog("idle")) as (_, client), Catalog(material.catalog) as own:
        jobs = {"http": lambda: client.match(next(posted)), "own": lambda: own.match(next(called))}
        timings = in_turns(jobs, config.pairs)
    return timings["http"].median, timings["own"].median


def measure_load(config: Config, material: Material) -> Load:
    catalog, clips = material.copy_catalog("loaded"), itertools.cycle(material.clips)
    aheads = {f"station {index}": _STAGGER_SECONDS * index for index in range(config.stations)}
    memory, calls = [], []
    with (
        on_air(material.loop) as air,
        serving(catalog) as (_, client),
        Catalog(material.catalog) as own,
        ThreadPoolExecutor(config.clients) as pool,
    ):
        for name, ahead in aheads.items():
            client.add_station(name, f"{air.address}/{ahead}")
        first = client.wait_until_listening()
        last, cpu = first + 60 * config.minutes, client.metric("process_cpu_seconds_total")
        post = partial(_post_clips, config, material, client, last)
        posting = [pool.submit(post, number) for number in range(config.clients)]
        for sample in range(1, _SAMPLES + 1):
            time.sleep(max(0, first + (last - first) * sample / _SAMPLES - time.time()))
            memory.append(client.metric("process_resident_memory_bytes") / 2**20)
            calls.append(seconds_of(partial(own.match, next(clips))))
        cores = (client.metric("process_cpu_seconds_total") - cpu) / (time.time() - first)
        answers = [answer for each in posting for answer in each.result()]
    rows, counts, true_rows = logged(catalog), [], set()
    for name, ahead in aheads.items():
        heard = [row for row in rows if row["station"] == name]
        for play in material.plays(air.began - ahead, air.began, time.time()):
            found = rows_of(play, heard)
            true_rows |= {row["id"] for row in found}
            if first <= play.start and play.end <= last - _IN_FLIGHT_SECONDS:
                counts.append(len(found))
    gaps = [span(row) for row in rows if row["event"] == "gap"]
    waits = sorted(seconds for seconds, _ in answers)
    return Load(
        plays=len(counts),
        lost=counts.count(0),
        doubled=sum(count > 1 for count in counts),
        false=len(rows) - len(gaps) - len(true_rows),
        gaps=sum(overlap(gap, (first, last)) > 0 for gap in gaps),
        requests=len(answers),
        failed=sum(not is_right for _, is_right in answers),
        median_seconds=statistics.median(waits),
        slow_seconds=waits[int(0.99 * len(waits))],
        library_seconds=statistics.median(calls),
        memory_mib=memory,
        cores=cores,
    )


def _post_clips(
    config: Config, material: Material, client: Client, until: float, number: int
) -> list[tuple[float, bool]]:
    """Each request's seconds, and whether its answer was right."""
    rng, answers, due = random.Random(f"{config.seed} {number}"), [], time.time()
    while (due := due + rng.uniform(0, 2 * config.seconds_between_clips)) < until > time.time():
        time.sleep(max(0, due - time.time()))
        clip, reference = rng.choice([*material.clips.items()])
        started = time.perf_counter()
        try:
            is_right = [row["reference"] for row in client.match(clip)][:1] == [reference]
        except (ConfigError, OSError):
            is_right = False
        answers.append((time.perf_counter() - started, is_right))
    return answers
