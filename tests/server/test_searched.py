"""The served log knows when each reference was being looked for."""

import shutil
import sqlite3
from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from tests.catalogs import recording
from tests.places import ROOT
from tests.server.serving import CATALOG, NOON, add_history, at, logged, until
from vlafp_jax import Reference, reconcile_schedule
from vlafp_jax.reconcile.periods import ALWAYS
from vlafp_jax.server.log import database, searched
from vlafp_jax.server.log.writing import LogWriter


def periods(catalog, references=()):
    with database.reading(database.log_file(catalog)) as connection:
        return searched.read(connection, references)


def test_a_spot_is_looked_for_from_when_it_first_came_until_it_went(client):
    add_history(client.service.log, "One")
    store, before = client.service.search.store, datetime.now(UTC) - timedelta(seconds=1)
    again = store.add(recording(0, width=store.codec.dimension), path=store.references()[0].path)
    late = store.add(recording(1, width=store.codec.dimension), name="late")
    ((since, end),) = until(lambda: periods(CATALOG).get(late.reference_id))
    assert (since > before, end, periods(CATALOG)[again.reference_id]) == (
        True,
        ALWAYS[1],
        [ALWAYS],
    )
    Path("s.csv").write_text("spot,time\na,2026-03-02 12:30\nlate,2026-03-02 12:30")
    records = reconcile_schedule("s.csv", CATALOG).records
    assert [(row["status"], row["finding"]) for row in records] == [
        ("missed", None),
        ("unmonitored", "not_indexed"),
    ]
    store.remove("late")
    until(lambda: periods(CATALOG)[late.reference_id][0][1] < ALWAYS[1])


@pytest.mark.parametrize("is_migrated", [False, True])
def test_in_format_1_it_is_from_when_a_spot_was_indexed_or_first_heard(tmp_path, is_migrated):
    shutil.copytree(ROOT / "tests/data/served-log-1", tmp_path / "served")
    events, added = logged(tmp_path), NOON + timedelta(3)
    heard = events[0]["reference_id"]
    references = [Reference(1, "", None, 8, 1, added, reference_id=key) for key in (heard, "idle")]
    if is_migrated:
        with LogWriter(tmp_path, excerpt_bytes=100) as log, log.transaction() as connection:
            searched.begin(connection, references)
    expected = {heard: [(at(10), ALWAYS[1])], "idle": [(added, ALWAYS[1])]}
    assert periods(tmp_path, () if is_migrated else references) == expected
    assert logged(tmp_path) == events
    with closing(sqlite3.connect(database.log_file(tmp_path))) as connection:
        assert connection.execute("PRAGMA user_version").fetchone() == (
            database.FORMAT if is_migrated else 1,
        )


def test_format_2_opens_whole(tmp_path):
    shutil.copytree(ROOT / "tests/data/served-log-2", tmp_path / "served")
    LogWriter(tmp_path, excerpt_bytes=100).close()
    assert [row["event"] for row in logged(tmp_path)] == ["airing", "gap", "airing"]
    assert periods(tmp_path) == {
        "rkept": [(at(0), ALWAYS[1])],
        "rgone": [(at(0), at(30)), (at(50), ALWAYS[1])],
    }
