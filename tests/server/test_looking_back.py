"""A reference that is added late is found in the kept sound."""

import json
import shutil
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
import soxr

from tests.media import write
from tests.server.keeping import hear, keep
from tests.server.serving import CATALOG, NOON, add_history, airing, logged, serving, until, upload
from tests.server.stations import airings
from tests.stations import station
from tests.studio import RATE, programme, spot, starts
from vlafp_jax import Catalog
from vlafp_jax.server.history import read_log
from vlafp_jax.server.log import database
from vlafp_jax.server.log.stations import read_stations
from vlafp_jax.server.log.writing import LogWriter

LONGER = np.concatenate([spot("a"), spot("y")])  # `a` is its cut-down


def wait_for_search(service):
    newest = service.search.store.references()[-1].id
    until(lambda: service.archive.read_note("looked-back") == newest)


def test_new_airings_appear_and_a_relative_is_superseded_and_posted(studio):
    posted = []

    def hook(request):
        posted.append(json.loads(request.rfile.read(int(request.headers["Content-Length"]))))
        request.reply(204, {})

    write("long.wav", LONGER, RATE)
    write("x.wav", spot("x"), RATE)
    faster = soxr.resample(spot("x"), RATE * 1.04, RATE)
    day = np.concatenate([programme(5, "a", "y", 9, "x", "b", 10, "a", 6), faster, programme(4)])
    with station(hook) as receiver, serving(webhook=receiver.url) as client:
        hear(client, day)
        relative, *others = airings(client)
        for name in ("long.wav", "x.wav"):
            client.post("/api/v1/references", files=upload(name))
        wait_for_search(client.service)
        rows = airings(client)
        until(lambda: all(row in posted for row in rows))
    assert (relative["reference"], rows[0]["id"], rows[0]["revision"]) == ("a.wav", 1, 2)
    assert rows[2:4] == others and rows[1]["excerpt"]
    with Catalog(CATALOG) as catalog:
        expected = [*catalog.monitor("day.wav")]
    shift = rows[2]["query_start"] - expected[2].query_start
    assert [each.reference for each in expected] == ["long.wav", "x.wav", "b.wav", "a.wav", "x.wav"]
    assert starts(rows) == [
        (each.reference, pytest.approx(each.query_start + shift, abs=0.2)) for each in expected
    ]
    assert [row["verdict"] for row in rows] == [each.verdict for each in expected]


def test_one_indexed_while_the_server_is_down_is_found_and_a_second_search_adds_nothing(studio):
    write("x.wav", spot("x"), RATE)
    with serving() as client:
        hear(client, programme(5, "x", 5))
    shutil.copy(note := Path("catalog/served/archive/looked-back.json"), "before.json")
    with Catalog(CATALOG) as catalog:
        catalog.index("x.wav")
    for _ in range(2):  # as after a kill just before the search was noted
        shutil.copy("before.json", note)
        with serving() as client:
            wait_for_search(client.service)
        assert [(row["reference"], row["revision"]) for row in logged()] == [("x.wav", 1)]


def test_only_the_hours_that_were_kept_count_as_monitored(studio):
    write("x.wav", spot("x"), RATE)
    with serving(keep_days=36_500) as client:
        add_history(client.service.log, "fm", settled=100)
        with database.reading(client.service.log.file) as connection:
            (fm,) = read_stations(connection)
        keep(client.service.archive, fm, programme(20), 30)
        keep(client.service.archive, fm, programme(20), 80)
        added = client.post("/api/v1/references", files=upload("x.wav")).json()
        wait_for_search(client.service)
    log = read_log(CATALOG, NOON, datetime.now(UTC))
    periods = log.scans[0].looked_for([added["id"]], 0)
    moments = (NOON + timedelta(seconds=each) for each in (10, 40, 65, 90))
    assert [any(a <= at < b for a, b in periods) for at in moments] == [False, True, False, True]


def test_a_second_relative_is_struck_and_a_row_that_was_struck_stays_so(studio):
    with LogWriter(CATALOG, excerpt_bytes=0) as log:
        add_history(log, "fm", airing(0), airing(8, "b.wav"), airing(50, "new"), airing(70))
        log.strike(3, "a test")
        with database.reading(log.file) as connection:
            (fm,) = read_stations(connection)
        heard = [airing(0, "new", heard=(0, 16), length=16), airing(50, "new")]
        for _ in range(2):
            log.amend(fm, heard, {"id-of-new"})
    rows = [(row["id"], row["reference"], row["revision"]) for row in logged()]
    assert rows == [(1, "new", 2), (4, "a.wav", 1)]
