"""The server's archive: its size, looking back in it, its cost to live stations, and kills."""

import os
import random
import shutil
import time
from collections import Counter
from contextlib import ExitStack
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

from benchmarks.common.results import Table
from benchmarks.product.airtime import material
from benchmarks.product.airtime.discovering import COLUMNS, index, synthetic_spots
from benchmarks.product.server import kills as killing
from benchmarks.product.server.material import Config, prepare
from benchmarks.product.server.process import logged, serving
from vlafp_jax import Catalog
from vlafp_jax.catalog import Store
from vlafp_jax.demo.station import Loop, on_air
from vlafp_jax.jobs.engine import Engine
from vlafp_jax.jobs.inputs import blocks_of
from vlafp_jax.matching import DEFAULT_THRESHOLD
from vlafp_jax.monitoring.events import Airing, Heard
from vlafp_jax.server.archive.keeper import Keeper
from vlafp_jax.server.archive.looking_back import LookingBack
from vlafp_jax.server.archive.shelf import Shelf
from vlafp_jax.server.archive.store import Archive
from vlafp_jax.server.log.stations import Station
from vlafp_jax.server.log.writing import LogWriter

_SPOTS, _STATIONS = 40, 12
_WARMING_SECONDS, _MEASURED_SECONDS = 85, 120  # so that two whole pieces of each are searched


def looking_back(folder: Path, hours: float, seed: int) -> tuple[object, Table]:
    """The late spot is one that aired as often as most did."""
    spots, day = synthetic_spots(_SPOTS), folder / "day.mp3"
    material.synthetic_air(day, seed, spots, 3600 * hours)
    path, zero = index(folder, spots), datetime.now(UTC) - timedelta(hours=hours)
    with Catalog(path) as catalog:
        began = _cpu()
        expected = [*catalog.monitor(day, start_time=zero)]
        monitoring = _cpu() - began
        counts = Counter(each.reference for each in expected).most_common()
        late, count = counts[len(counts) // 2]
        catalog.remove(late)
        before: list[Airing] = [*catalog.monitor(day, start_time=zero)]
    with Store.open(path) as store, LogWriter(path, excerpt_bytes=10**8) as log:
        engine, station = Engine(store.weights), log.add_station("fm", "")
        archive = Archive(log.folder / "archive", keep_days=36_500, max_bytes=10**12)
        seconds = _keep(archive, station, day, zero, engine)
        log.record(replace(station, settled_seconds=seconds), before)
        search = LookingBack(archive, log, store, DEFAULT_THRESHOLD, pause=tuple)
        with Catalog(path) as catalog:
            catalog.index(folder / "spots" / late)
        store.refresh()
        began = _cpu()
        while not search.step(engine, store):
            pass
        share = (_cpu() - began) / monitoring
    rows = logged(path)
    same = sum(any(_is_same(each, row) for row in rows) for each in expected)
    size = sum(file.stat().st_blocks * 512 for file in archive.folder.rglob("*")) / 1e6 / hours
    table = [
        ("looking back, against monitoring", f"1/{1 / share:.0f}", "1/20"),
        ("the same rows", f"{same} of {max(len(rows), len(expected))}", "all"),
        ("MB an hour", f"{size:.1f}", "10"),
    ]
    results = {"share": share, "monitoring": monitoring, "same": same, "megabytes": size}
    return results, Table(
        COLUMNS, table, f"{hours:g} synthetic hours; the spot's airings: {count}."
    )


def live_cost(folder: Path, seed: int) -> tuple[object, Table]:
    """Two servers at once on the same stations, one of which keeps nothing."""
    spots, file, apart = (
        synthetic_spots(_SPOTS),
        folder / "air.mp3",
        _WARMING_SECONDS + _MEASURED_SECONDS + 30,
    )
    material.synthetic_air(file, seed, spots, _STATIONS * apart)
    path = index(folder, spots)
    plain = Path(shutil.copytree(path, folder / "plain.vlafp"))
    with ExitStack() as stack:
        servers = [serving(plain, "--keep-days", "0"), serving(path)]
        clients = [stack.enter_context(each)[1] for each in servers]
        air = stack.enter_context(on_air(Loop(file.read_bytes(), 6000)))
        for number in range(_STATIONS):
            for client in clients:
                client.add_station(f"fm{number}", f"{air.address}/{number * apart}")
        time.sleep(_WARMING_SECONDS)
        before = [client.metric("process_cpu_seconds_total") for client in clients]
        time.sleep(_MEASURED_SECONDS)
        none, kept = (
            client.metric("process_cpu_seconds_total") - used
            for client, used in zip(clients, before, strict=True)
        )
    row = ("live streams a core, against no archive", f"{none / kept:.2f}", "0.6")
    return {"none": none, "kept": kept}, Table(
        COLUMNS, [row], f"{_STATIONS} stations, with discovery."
    )


def kills(folder: Path, count: int, seed: int) -> tuple[object, Table]:
    """One spot is indexed only halfway through, so that looking back is killed too."""
    made, rng = prepare(Config(spots=6, seed=seed), folder), random.Random(seed)
    with Catalog(made.catalog) as catalog:
        catalog.remove("1.wav")
    lives, losses, vanished = [], [], 0
    kept: dict[tuple[str, int], int] = {}
    with (
        on_air(made.loop) as plain,
        on_air(made.loop, buffer_seconds=killing.BUFFER_SECONDS) as burst,
    ):
        stations = {"plain": plain, "buffered": burst}
        for turn in range(count + 1):
            if turn == count // 2:
                with Catalog(made.catalog) as catalog:
                    catalog.index(folder / "spots" / "1.wav")
            spawned = time.time()
            with serving(made.catalog) as (process, client):
                for name, air in stations.items() if turn == 0 else ():
                    client.add_station(name, air.address)
                listening = client.wait_until_listening()
                time.sleep(rng.uniform(2, 10))
                lives.append(killing.Life(spawned, listening, time.time()))
                if turn < count:
                    process.kill()
            shelves = [Shelf(each) for each in made.catalog.glob("served/archive/*_*")]
            losses += [lives[-1].ended - each.pieces()[-1].utc_end.timestamp() for each in shelves]
            now = {(s.folder.name, e.first): e.size for s in shelves for e in s.pieces()}
            vanished += sum(now.get(key, 0) < size for key, size in kept.items())
            kept = now
    rows, doubled = logged(made.catalog), 0
    for name, air in stations.items():
        plays = made.plays(air.began, lives[0].spawned - killing.BUFFER_SECONDS, time.time())
        doubled += killing.audit(plays, [row for row in rows if row["station"] == name], lives)[
            "doubled"
        ]
    airings = sum(row["event"] == "airing" for row in rows)
    table = [
        (f"{count} kills: most sound lost at one", f"{max(losses):.1f} s", "seconds"),
        ("earlier pieces lost; rows doubled", f"{vanished}; {doubled} of {airings}", "0"),
    ]
    return {"losses": losses, "vanished": vanished, "doubled": doubled}, Table(COLUMNS, table)


def _keep(archive: Archive, station: Station, file: Path, zero: datetime, engine: Engine) -> float:
    shelf, rate, samples = archive.shelf(station), engine.sample_rate, 0
    keeper = Keeper(archive, shelf, rate)
    for block in blocks_of(str(file), rate):
        samples += len(block)
        keeper.take(
            Heard(block, samples / rate, zero + timedelta(seconds=samples / rate), 0, False)
        )
    keeper.close()
    for piece in shelf.pieces():
        archive.scan_of(shelf, piece, engine)
    return samples / rate


def _is_same(airing: Airing, row: dict) -> bool:
    errors = (airing.query_start - row["query_start"], airing.query_end - row["query_end"])
    is_alike = (airing.reference, airing.verdict) == (row["reference"], row["verdict"])
    return is_alike and max(map(abs, errors)) < 0.5


def _cpu() -> float:
    """With that of the encoding process, which has ended by then."""
    return sum(os.times()[:4])
