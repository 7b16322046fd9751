"""A real scheduler and two worker processes, all on loopback."""

import json
import os
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from types import SimpleNamespace

import numpy as np
import pytest

from tests import media
from tests.catalogs import assert_holds, distorted, fill, recording, weights
from vlafp_jax.catalog import Store
from vlafp_jax.catalog.search import sharding
from vlafp_jax.cli import main
from vlafp_jax.cluster import Cluster, ClusterError, tasks
from vlafp_jax.demo.synthesis import synthesize_spot
from vlafp_jax.errors import AudioError
from vlafp_jax.jobs.engine import Engine
from vlafp_jax.jobs.indexing import index_files
from vlafp_jax.model.weights import Weights

distributed = pytest.importorskip("distributed")

RATE = 8000
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture(scope="module")
def dask(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dask")
    file = folder / "scheduler.json"
    with ExitStack() as stack:

        def start(*arguments):
            process = subprocess.Popen(
                [sys.executable, "-m", "dask", *arguments, *LOOPBACK, "--scheduler-file", file],
                cwd=folder,
                env={**os.environ, "DASK_TEMPORARY_DIRECTORY": str(folder)},
                stderr=stack.enter_context((folder / "log").open("ab")),
            )
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        def top_up():
            """Two live workers, by address."""
            while sum(worker.poll() is None for worker in workers) < 2:
                workers.append(start("worker", "--no-nanny", "--nthreads", "1"))
            client.wait_for_workers(2, timeout=120)
            by_pid = {worker.pid: worker for worker in workers}
            return {address: by_pid[pid] for address, pid in client.run(os.getpid).items()}

        scheduler, workers = start("scheduler", "--port", "0"), []
        while not (file.exists() and file.read_text().endswith("}")):
            assert scheduler.poll() is None, (folder / "log").read_text()
            time.sleep(0.05)
        address = json.loads(file.read_text())["address"]
        client = stack.enter_context(distributed.Client(address, set_as_default=False))
        yield SimpleNamespace(address=address, client=client, top_up=top_up)


@pytest.fixture
def cluster(dask):
    dask.top_up()
    with Cluster(dask.address) as cluster:
        yield cluster


@pytest.fixture(autouse=True)
def small_shards(monkeypatch):
    monkeypatch.setattr(sharding, "EXACT_SEGMENTS", 100)
    monkeypatch.setattr(sharding, "TAIL_SEGMENTS", 50)
    monkeypatch.setattr(sharding, "SHARD_BYTES", 100 * 64)


@pytest.fixture(scope="module")
def spots(tmp_path_factory):
    folder = tmp_path_factory.mktemp("spots")
    paths = [str(folder / f"{seed:02}.wav") for seed in range(16)]
    for seed in range(16):
        media.write(folder / f"{seed:02}.wav", synthesize_spot(10, seed, RATE), RATE)
    return paths


def assert_same_catalogue(store, spots, tmp_path):
    with Store.create(tmp_path / "alone", store.weights) as alone:
        list(index_files(Engine(alone.weights), alone, spots))
        assert len(store.references()) == len(spots)
        for ours, theirs in zip(store.references(), alone.references(), strict=True):
            assert (ours.id, ours.name, ours.duration) == (theirs.id, theirs.name, theirs.duration)
            assert store.is_current(ours.path)
            vectors = [each.fingerprints(ours.id).vectors for each in (store, alone)]
            assert (vectors[0] * vectors[1]).sum(axis=1).min() > 0.999
        assert store.info().shards == alone.info().shards > 1
    assert store.verify() == []


def test_the_commands_give_what_a_single_process_gives(dask, spots, tmp_path, capsys):
    dask.top_up()
    catalog, flag = str(tmp_path / "shared"), ["--scheduler", dask.address]
    for _ in range(2):  # the second finds nothing to do
        assert main(["index", catalog, *spots, *flag]) == 0
    with Store.open(catalog) as store:
        assert_same_catalogue(store, spots, tmp_path)
    aired = np.concatenate([synthesize_spot(10, seed, RATE) for seed in (7, 99, 12)])
    media.write(tmp_path / "aired.wav", aired, RATE)
    capsys.readouterr()
    for command in ("match", "monitor"):
        outputs = []
        for more in (flag, []):
            assert (
                main([command, catalog, str(tmp_path / "aired.wav"), "--format=json", *more]) == 0
            )
            outputs.append([json.loads(line) for line in capsys.readouterr().out.splitlines()])
        assert outputs[0] == outputs[1]
        assert {"07.wav", "12.wav"} <= {each["reference"] for each in outputs[0]}
    assert any(dask.client.run(lambda: len(tasks._shards)).values())


def test_bad_files_and_warnings_come_back_in_order(cluster, spots, tmp_path, caplog):
    whole = media.encode(synthesize_spot(10, 0, RATE), RATE, format="flac", codec="flac")
    (tmp_path / "cut.flac").write_bytes(whole[: len(whole) // 2])
    (tmp_path / "text.wav").write_text("not audio")
    media.write(tmp_path / "silent.wav", np.zeros(3 * RATE, np.float32), RATE)
    paths = [tmp_path / name for name in ("missing.wav", "text.wav", "silent.wav", "cut.flac")]
    results = list(cluster.fingerprint(paths, Weights.shipped()))
    assert [path for path, _ in results] == paths
    for path, outcome in results[:3]:
        assert isinstance(outcome, AudioError)
        assert str(outcome).startswith(str(path))
    assert len(results[3][1][0]) > 0
    assert "cut.flac: cut off" in caplog.text


def test_workers_hold_the_shards_and_a_search_outlives_one(cluster, dask, tmp_path):
    def held(address):
        return dask.client.run(lambda: [file.name for file in tasks._shards], workers=[address])

    with Store.create(tmp_path, weights()) as store:
        fill(store, range(24))
        cluster.update_index(store)
        fill(store, [24])
        assert_holds(store, range(25))
        files = {file.name for file in tmp_path.glob("index/*")}
        queries = distorted(np.vstack([recording(seed).vectors[:2] for seed in range(25)]), 0.7)
        library, expected = cluster.library(store), store.search(queries, 16)
        for _ in range(2):
            np.testing.assert_array_equal(library.search(queries, 16), expected)
        workers = dask.top_up()
        holdings = {address: files & set(held(address)[address]) for address in workers}
        assert set().union(*holdings.values()) == files
        assert len(files) == 12
        victim = workers[max(holdings, key=lambda address: len(holdings[address]))]
        victim.kill()
        victim.wait()
        np.testing.assert_array_equal(library.search(queries, 16), expected)
        # A writer replaces shards that this reader has yet to hear about.
        with Store.open(tmp_path) as writer:
            for seed in range(0, 24, 2):
                writer.remove(str(seed))
            writer.update_index()
        assert (library.search(queries, 1).reference_ids[2::4] % 2 == 0).all()


def test_a_worker_killed_in_mid_job_loses_and_duplicates_nothing(cluster, dask, spots, tmp_path):
    workers, returned = dask.top_up(), []
    with Store.create(tmp_path / "shared", Weights.shipped()) as store:
        for path, (fingerprints, stamp) in cluster.fingerprint(spots, store.weights):
            if not returned:
                running, finished = dask.client.processing(), dask.client.has_what()
                work = {
                    address: sum("fingerprint_file" in key for key in (*keys, *finished[address]))
                    for address, keys in running.items()
                }
                victim = max(work, key=work.get)
                assert work[victim] >= 2
                workers[victim].kill()
            returned.append(path)
            store.add(fingerprints, path=path, stamp=stamp)
        cluster.update_index(store)
        assert returned == spots
        assert victim not in dask.client.nthreads()
        assert_same_catalogue(store, spots, tmp_path)


def test_a_scheduler_that_does_not_answer_gets_one_line():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        for given in (address, "", "nonsense://127.0.0.1", "127.0.0.1:port"):
            with pytest.raises(ClusterError, match=r"^[^\n]*scheduler[^\n]*$"):
                Cluster(given, timeout=0.3)


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(ClusterError, match=r"vlafp-jax\[cluster\]"):
        Cluster("tcp://127.0.0.1:8786")
