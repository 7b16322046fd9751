"""Killed writers, full disks, concurrent use, damage and missing permissions."""

import os
import shutil
import sqlite3
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
import pytest

from tests.catalogs import assert_holds, fill, names, recording, start_writer, weights
from tests.places import ROOT
from vlafp_jax.catalog import Store
from vlafp_jax.catalog.search import building, sharding
from vlafp_jax.errors import CatalogError


def committed(output):
    return [int(word) for word in output.split() if word.isdigit()]


def finish(path, count):
    """Running the command again completes the job, and leaves nothing lying about."""
    writer = start_writer(path, 0, count)
    assert (writer.communicate()[1], writer.returncode) == ("", 0)
    with Store.open(path) as store:
        assert names(store) == sorted([*map(str, range(count)), "replaced"])
        assert_holds(store, range(count))
        assert len(list(path.glob("index/*"))) == store.info().shards > 0
        assert not list(path.glob("*.draft"))


def test_a_writer_killed_at_random_moments_loses_nothing(tmp_path):
    path, random, safe = tmp_path / "spots", np.random.default_rng(0), []
    for commits in [0, 0, *random.integers(1, 9, 10)]:
        writer = start_writer(path, 0, 10_000)
        output = "".join(writer.stdout.readline() for _ in range(1 + commits))
        time.sleep(random.uniform(0, 0.015))
        writer.kill()
        safe += committed(output + writer.stdout.read())
        assert writer.communicate()[1] == ""
        if safe:
            with Store.open(path) as store:
                assert_holds(store, safe)
    finish(path, max(safe) // 5 * 5 + 10)


def test_a_write_cut_off_after_it_reached_the_file_is_rolled_back(tmp_path):
    with Store.create(tmp_path, weights()) as store:
        fill(store, range(20))
    before = (tmp_path / "catalog.sqlite").read_bytes()
    script = (
        "import os, sys; from vlafp_jax.catalog import Store\n"
        "with Store.open(sys.argv[1]).database.writing() as connection:\n"
        "    connection.execute('PRAGMA cache_size = 1')\n"
        "    connection.execute('UPDATE chunks SET codes = zeroblob(640)')\n"
        "    os._exit(0)"
    )
    subprocess.run([sys.executable, "-c", script, tmp_path], check=True)
    assert (tmp_path / "catalog.sqlite").read_bytes() != before
    with Store.open(tmp_path) as store:
        assert_holds(store, range(20))


def test_a_disk_that_fills_up_loses_nothing(tmp_path):
    path, safe = tmp_path / "spots", []
    for byte_limit in (10_000, 70_000, 170_000):  # the first stops it from being created
        writer = start_writer(path, 0, 50, byte_limit=byte_limit)
        output, errors = writer.communicate()
        assert (writer.returncode, len(errors.splitlines())) == (1, 1)
        assert errors.startswith(f"{path}: the disk is full")
        if safe := safe + committed(output):
            with Store.open(path) as store:
                assert_holds(store, safe)
    assert len(safe) > 20
    finish(path, 50)


def test_a_disk_that_fills_up_under_a_shard_keeps_the_old_one(tmp_path, monkeypatch):
    def fill_up(labels, codes):
        yield b"some lists"
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(sharding, "EXACT_SEGMENTS", 500)
    monkeypatch.setattr(sharding, "TAIL_SEGMENTS", 250)
    with Store.create(tmp_path, weights()) as store:
        fill(store, range(10))
        store.update_index()
        files = list(tmp_path.glob("index/*"))
        fill(store, range(10, 20))
        monkeypatch.setattr(building, "_contents", fill_up)
        with pytest.raises(CatalogError, match=r"No space left.*run the command again"):
            store.update_index()
        assert list(tmp_path.glob("index/*")) == files != []
        assert_holds(store, range(20))


def test_two_writers_and_a_reader(tmp_path, caplog):
    path = tmp_path / "spots"
    writers = [start_writer(path, first, first + 40) for first in (0, 40)]
    for writer in writers:
        assert [writer.stdout.readline().strip() for _ in range(2)][1].isdigit()
    with Store.open(path) as reader:
        seen = set()
        while not seen or any(writer.poll() is None for writer in writers):
            reader.refresh()
            found = reader.search(recording(40).vectors, 4)
            assert {reader.name(each) for each in found.reference_ids[:, 0]} == {"40"}
            listed = reader.references()
            assert seen <= {each.name for each in listed}
            seen = {each.name for each in listed}
            for each in listed[-3:]:
                assert len(reader.fingerprints(each.id)) == 50 or each.name == "replaced"
            time.sleep(0.01)
    assert [(writer.communicate()[1], writer.returncode) for writer in writers] == [("", 0)] * 2
    assert caplog.text == ""
    finish(path, 80)


def test_threads_share_one_store(tmp_path, monkeypatch):
    monkeypatch.setattr(sharding, "EXACT_SEGMENTS", 500)
    monkeypatch.setattr(sharding, "TAIL_SEGMENTS", 250)

    def add_and_find(seed):
        (added,) = fill(store, [seed])
        store.update_index()
        return (store.search(recording(seed).vectors, 1).reference_ids == added.id).all()

    with Store.create(tmp_path, weights()) as store, ThreadPoolExecutor(4) as pool:
        assert all(pool.map(add_and_find, range(40)))
        assert_holds(store, range(40))


def test_a_damaged_reference_is_named_and_can_be_removed(tmp_path):
    with Store.create(tmp_path, weights()) as store:
        fill(store, range(3))
        with closing(sqlite3.connect(store.database.file)) as connection, connection:
            connection.execute("UPDATE chunks SET codes = zeroblob(640) WHERE label = 2 << 24")
        (problem,) = store.verify()
        assert "catalog.sqlite: the reference '1' is damaged" in problem
        with pytest.raises(CatalogError, match="'1' is damaged"):
            store.search(recording(1).vectors, 1)
        store.remove("1")
        assert_holds(store, [0, 2])


def contents(store):
    found = store.search(recording(1).vectors, 3)
    stored = [store.fingerprints(each.id) for each in store.references()]
    arrays = [*found, *(array for each in stored for array in (each.vectors, each.ends))]
    return store.references(), store.weights.identity, [array.tobytes() for array in arrays]


def test_damage_anywhere_is_detected_or_harmless(tmp_path):
    with Store.create(tmp_path, weights()) as store:
        fill(store, range(12))
        expected = contents(store)
    file, random = tmp_path / "catalog.sqlite", np.random.default_rng(0)
    whole = file.read_bytes()
    variants = [b"", b"not a database" * 99, whole[:50], whole[: len(whole) // 2], whole[:-1000]]
    page_ends = np.arange(4096, len(whole) + 1, 4096)  # where SQLite keeps its rows
    for offset in [
        *range(0, 128, 4),
        *(random.choice(page_ends, 300) - random.integers(2, 900, 300)),
    ]:
        variants.append(whole[:offset] + random.bytes(2) + whole[offset + 2 :])
    detected = 0
    for variant in variants:
        file.write_bytes(variant)
        try:
            with Store.open(tmp_path) as store:
                problems = store.verify()
                assert problems or contents(store) == expected
                contents(store), store.info()  # may refuse, but only in the family's words
        except CatalogError as error:
            problems = [str(error)]
        assert all(str(tmp_path) in line and "\n" not in line for line in problems)
        detected += bool(problems)
    assert detected > 150


def test_a_read_only_catalogue_can_be_queried(tmp_path):
    path = tmp_path / "spots"
    finish(path, 25)
    command = []
    if os.geteuid() == 0:  # root ignores permissions unless it gives that right up
        if not shutil.which("setpriv"):
            pytest.skip("needs setpriv when run as root")
        command = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"]
        if subprocess.run([*command, "true"], capture_output=True).returncode:
            pytest.skip("root may not give up its rights here")
    script = (
        "import sys; from tests.catalogs import *; store = Store.open(sys.argv[1])\n"
        "assert_holds(store, range(25)); print('queried')\n"
        "try: fill(store, [99])\n"
        "except CatalogError as error: print(error)"
    )
    entries = [path, *path.rglob("*")]
    try:
        for entry in entries:
            entry.chmod(0o555)
        output = subprocess.check_output([*command, sys.executable, "-c", script, path], cwd=ROOT)
    finally:
        for entry in entries:
            entry.chmod(0o755)
    assert output.decode().startswith(f"queried\n{path}: is read-only")
