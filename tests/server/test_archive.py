"""Kept sound: its files, its limits and its routes."""

import errno
import shutil
from datetime import datetime, timedelta
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from tests.server.keeping import keep, likeness, samples_of
from tests.server.serving import NOON, add_history, airing, at, serving, until
from tests.server.stations import add, airings, health, mp3
from tests.stations import station as on_air
from tests.studio import BROADCAST, RATE, programme, spot
from vlafp_jax.errors import CatalogError
from vlafp_jax.jobs.engine import Engine
from vlafp_jax.jobs.indexing import load_weights
from vlafp_jax.monitoring.events import Heard
from vlafp_jax.server.archive import coding, store
from vlafp_jax.server.archive.keeper import Keeper
from vlafp_jax.server.archive.store import Archive

ONE, TWO = (SimpleNamespace(id=number, added=NOON) for number in (1, 2))
SOUND = np.tile(programme(26), 5)


def file_server(data):
    return on_air(lambda request: request.download(data))


@pytest.fixture
def opened(tmp_path):
    def open_archive(keep_days=7, max_bytes=10**9):
        return Archive(tmp_path / "archive", keep_days=keep_days, max_bytes=max_bytes)

    return open_archive


def spans(shelf):
    return [(round(each.start), round(each.end)) for each in shelf.pieces()]


def test_a_kill_loses_under_half_a_second_and_pieces_join_to_the_sample(opened):
    keep(opened(), ONE, SOUND, 1000, close=False)
    shelf = opened().shelf(ONE)
    with shelf.sound_file(shelf.pieces()[-1]).open("ab") as file:
        file.write(b"\xff\xe3 half a frame")
    shelf = opened().shelf(ONE)
    assert 1129.5 < shelf.end <= 1130
    assert likeness(shelf.cut(1059, 1061), SOUND[59 * RATE : 61 * RATE]) > 0.97
    assert likeness(shelf.cut(1125, 1129.5), SOUND[125 * RATE : round(129.5 * RATE)]) > 0.97
    assert not shelf.cut(990, 1000).any()


def test_a_recording_that_is_read_again_is_kept_once(opened):
    keep(opened(), ONE, SOUND[: 70 * RATE], live=False, close=False)
    keep(archive := opened(), ONE, SOUND[: 125 * RATE], live=False)
    assert spans(archive.shelf(ONE)) == [(0, 60), (60, 70), (70, 125)]
    assert likeness(archive.shelf(ONE).cut(68, 72), SOUND[68 * RATE : 72 * RATE]) > 0.97


def test_a_burst_is_dated_by_its_last_block(opened):
    archive = opened()
    keeper = Keeper(archive, archive.shelf(ONE), RATE)
    for second in range(70):
        keeper.take(Heard(SOUND[:RATE], second + 1, at(70), 0, True))
    assert [each.utc for each in opened().shelf(ONE).pieces()] == [at(0), at(60)]


def test_the_oldest_goes_first_whichever_station_has_it(opened):
    archive = opened(max_bytes=300_000)
    keep(archive, ONE, SOUND)
    keep(archive, TWO, SOUND, 30)
    archive.trim(at(200))
    assert spans(opened().shelf(ONE)) == [(60, 120), (120, 130)]
    assert spans(opened().shelf(TWO)) == [(90, 150), (150, 160)]
    assert archive.bytes == sum(file.stat().st_size for file in archive.folder.glob("*/*"))
    archive.trim(at(125) + timedelta(days=7))
    assert (spans(archive.shelf(ONE)), archive.since) == ([(120, 130)], at(90))


def test_a_disk_that_is_filling_costs_kept_sound(opened, monkeypatch):
    keep(archive := opened(), ONE, SOUND[: 5 * RATE])
    with monkeypatch.context() as patch:
        patch.setattr(store, "RESERVE_BYTES", 10**18)
        keep(archive, ONE, SOUND[: 5 * RATE], 10)
        assert "nearly full" in archive.trouble
        archive.trim(at(20))
    assert spans(archive.shelf(ONE)) == []
    keep(archive, ONE, SOUND[: 5 * RATE], 20)
    assert (spans(archive.shelf(ONE)), archive.trouble) == ([(20, 25)], None)


def test_damaged_fingerprints_are_made_again(opened):
    keep(archive := opened(), ONE, spot("a"))
    shelf, engine = archive.shelf(ONE), Engine(load_weights(None))
    (piece,) = shelf.pieces()
    made = archive.scan_of(shelf, piece, engine)
    stored, whole = archive.scan_of(shelf, piece, engine), shelf.scan_file(piece).read_bytes()
    assert np.vecdot(made.vectors, stored.vectors).min() > 0.98
    assert np.allclose(made[:2], stored[:2])
    shelf.scan_file(piece).write_bytes(whole[:-50])
    archive.scan_of(shelf, piece, engine)
    assert shelf.scan_file(piece).read_bytes() == whole


def test_format_1_opens_whole_and_a_later_one_is_refused(opened, tmp_path):
    shutil.copytree(Path(__file__).parents[1] / "data" / "served-archive-1", tmp_path / "archive")
    shelf = opened().shelf(ONE)
    (piece,) = shelf.pieces()
    assert (piece.start, piece.utc) == (100, at(100))
    assert likeness(shelf.cut(100, 104), spot("a")[: 4 * RATE]) > 0.97
    stored = coding.unpack_scan(shelf.scan_file(piece).read_bytes(), store.Codec(16), "fixture")
    assert (stored.times.tolist(), stored.pitches.tolist()) == ([0, 0.48], [0, -1 / 3])
    assert stored.vectors.argmax(axis=1).tolist() == [0, 1]
    (tmp_path / "archive" / "format.json").write_text('{"format": 2}')
    with pytest.raises(CatalogError, match=r"has format 2.*upgrade"):
        opened()


def test_an_airing_and_any_span_can_be_heard(client):
    with file_server(mp3(*BROADCAST)) as radio:
        add(client, radio.url)
        until(lambda: health(client) == ["finished"])
    first = airings(client)[0]
    heard = samples_of(client.get(f"/api/v1/airings/{first['id']}/audio?margin=2"))
    assert len(heard) / RATE == pytest.approx(12, abs=0.5)
    assert np.abs(np.correlate(heard, spot("a"))).max() > 0.8 * spot("a") @ spot("a")
    own = samples_of(client.get(f"/api/v1/references/{first['reference_id']}/audio"))
    assert likeness(own, spot("a")) > 0.999

    kept_since = client.get("/api/v1/stations/1").json()["kept_since"]

    def span(since, until, id=1):
        zero = datetime.fromisoformat(first["utc_start"]) - timedelta(seconds=5)
        times = [(zero + timedelta(seconds=each)).isoformat() for each in (since, until)]
        return client.get(f"/api/v1/stations/{id}/audio?since={times[0]}&until={times[1]}")

    heard = samples_of(span(19, 50))
    assert len(heard) == 31 * RATE and not heard[17 * RATE :].any()
    assert np.abs(np.correlate(heard[: 10 * RATE], spot("b"))).max() > 0.8 * spot("b") @ spot("b")
    refused = span(100, 110), span(0, 10, id=9), span(0, 3601), span(5, 5)
    assert [each.status_code for each in refused] == [404, 404, 422, 422]
    assert client.get("/api/v1/archive").json()["since"] == kept_since
    lead = datetime.fromisoformat(first["utc_start"]) - datetime.fromisoformat(kept_since)
    assert lead.total_seconds() == pytest.approx(5, abs=0.5)
    until(lambda: [*client.service.archive.folder.glob("*/*.scan")])


def test_a_row_from_before_the_archive_has_only_its_excerpt(client):
    add_history(client.service.log, "old", airing(10, _excerpt=b"sound"))
    assert client.get("/api/v1/airings/1/excerpt").content == b"sound"
    assert [client.get(f"/api/v1/airings/{id}/audio").status_code for id in (1, 2)] == [404, 404]


def test_the_log_goes_on_when_the_archive_cannot_be_written(studio, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Keeper, "_write", refuse)
    with serving() as client, file_server(mp3(*BROADCAST)) as radio:
        add(client, radio.url)
        until(lambda: health(client) == ["finished"])
        assert [row["reference"] for row in airings(client)] == ["a.wav", "b.wav"]
        assert "No space left" in client.get("/api/v1/archive").json()["trouble"]
        assert client.get("/healthz").status_code == 200
