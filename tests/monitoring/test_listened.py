"""The records of `monitor --listened`."""

from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pytest

from tests.catalogs import recording, weights
from tests.media import write
from tests.studio import RATE, enter_studio, programme, run_command, spot
from vlafp_jax import Catalog, reconcile_schedule
from vlafp_jax.catalog import Store
from vlafp_jax.monitoring.events import Heard
from vlafp_jax.monitoring.listened import Editions, with_listened

NOON = datetime(2026, 3, 2, 12, tzinfo=UTC)


def test_live_records_join_up_wait_for_their_airings_and_end_with_an_edition():
    editions = [1]

    def events():
        for seconds in range(10, 151, 10):
            editions.append(2 if seconds >= 100 else 1)
            yield Heard(
                np.zeros(10), seconds, NOON + timedelta(seconds=seconds), seconds - 20, True
            )
            if seconds == 70:
                yield "an airing from 55 s"
        yield Heard(np.zeros(0), 150, NOON + timedelta(seconds=150), 150, True)
        yield Heard(np.zeros(10), 510, NOON + timedelta(seconds=510), 500, True)  # after a gap
        yield Heard(np.zeros(0), 510, NOON + timedelta(seconds=510), 510, True)

    airing, *records = with_listened(events(), "fm", 1, lambda: editions[-1])
    assert airing == "an airing from 55 s"
    spans = [(each.query_start, each.query_end, each.edition) for each in records]
    assert spans == [(0, 60, 1), (60, 100, 1), (100, 150, 2), (500, 510, 2)]
    assert [(each.utc_start - NOON).seconds for each in records] == [0, 60, 100, 500]


def test_only_what_changes_in_the_catalogue_is_told(tmp_path):
    told = []
    with Store.create(tmp_path / "spots", weights()) as store:
        editions = Editions(store)
        for change in (
            lambda: store.add(recording(1), name="a"),
            lambda: store.add(recording(2), name="a"),
            lambda: store.add(recording(3), name="b"),
            lambda: store.remove("a"),
        ):
            change()
            editions.update(lambda event, label, edition: told.append((event, label.name, edition)))
    assert told == [("searched", "a", 1), ("searched", "b", 2), ("dropped", "a", 3)]


@pytest.mark.parametrize("format", ["json", "csv"])
def test_a_logger_s_files_from_monitor_to_reconcile(
    tmp_path_factory, tmp_path, monkeypatch, capsys, format
):
    enter_studio(tmp_path_factory, tmp_path, monkeypatch)
    write(Path("fm/20260302-070000.wav"), programme(20), RATE)
    write(Path("fm/20260302-070100.wav"), programme(5, "a", 7), RATE)
    flags = ("--time-from-name", "%Y%m%d-%H%M%S", "--listened", "--format", format)
    result = run_command(capsys, "monitor", "catalog", "fm", *flags)
    Path("log").write_text(result.out)
    assert "20260302-070100.wav" in result.out
    with Catalog("catalog") as catalog:
        catalog.add(spot("d"), name="late", sample_rate=RATE)
    booked = {"a,07:01:05": None, "b,07:00:10": None, "late,07:00:10": "not_indexed"}
    booked |= dict.fromkeys(("b,07:00:40", "b,18:00"), "not_heard")
    Path("s.csv").write_text("spot,time,date\n" + "".join(f"{row},2026-03-02\n" for row in booked))
    checked = reconcile_schedule("s.csv", "log", catalog="catalog", tolerance=0.1)
    assert [row["status"] for row in checked.records] == ["aired", "missed", *["unmonitored"] * 3]
    assert ([row["finding"] for row in checked.records], checked.warnings) == (
        [*booked.values()],
        [],
    )


def test_a_table_has_no_place_for_them(capsys):
    assert run_command(capsys, "monitor", "catalog", "a.wav", "--listened").status == 2
