"""A logger's folder as a station."""

import os
from pathlib import Path

import pytest

from tests.media import write
from tests.server.serving import NOON, logged, seconds, serving, until
from tests.server.stations import add, health
from tests.studio import RATE, programme, run_command
from vlafp_jax.monitoring.sources.folder import Folder

LOGGERS = (Folder("FM", Path("logger"), "%Y-%m-%d_%H-%M-%S", "Europe/Paris"),)


def log_file(name, samples, *, is_finished=True):
    write(path := Path(f"logger/2026-03-02_{name}.wav"), samples, RATE)
    if is_finished:
        os.utime(path, (NOON.timestamp(),) * 2)


def events():
    return [(row["reference"], round(seconds(row, "utc_start"))) for row in logged()]


def test_it_is_read_then_watched_and_a_restart_doubles_nothing(studio):
    sound = programme(6, "a", 6)
    log_file("13-00-00", sound[: 10 * RATE])
    log_file("13-00-10", sound[10 * RATE :])
    with serving(loggers=LOGGERS) as client:
        until(logged)
        log_file("13-05-00", programme(4, "b", 4))
        until(lambda: len(logged()) == 3)
        until(lambda: health(client) == ["down"])  # Its files are old.
    log_file("13-05-16", programme(3, "c", 3))
    with serving(loggers=LOGGERS) as client:
        until(lambda: len(logged()) >= 4)
    assert events() == [("a.wav", 6), (None, 20), ("b.wav", 304), ("c.wav", 319)]
    assert [row["verdict"] for row in logged()] == ["whole", None, "whole", "whole"]
    assert seconds(logged()[1], "utc_end") == pytest.approx(300)


def test_a_file_that_is_being_written_waits_and_an_airing_across_a_restart_is_one_row(studio):
    sound = programme(6, "a", 6)
    log_file("13-00-00", sound[: 10 * RATE])
    log_file("13-00-10", sound[10 * RATE : 12 * RATE], is_finished=False)
    with serving(loggers=LOGGERS) as client:
        until(lambda: client.get("/api/v1/stations/1").json()["last_heard"])
        assert health(client) == ["listening"]
    assert logged() == []
    log_file("13-00-10", sound[10 * RATE :])
    with serving(loggers=LOGGERS):
        (row,) = until(logged)
    assert (events(), row["verdict"]) == ([("a.wav", 6)], "whole")


def test_only_the_command_line_names_a_folder(studio, capsys):
    log_file("13-00-00", programme(3))
    with serving(loggers=LOGGERS) as client:
        address = client.get("/api/v1/stations/1").json()["url"]
        assert add(client, address).status_code == 422
        assert client.patch("/api/v1/stations/1", json={"url": address}).status_code == 422
    with serving() as client:
        until(lambda: health(client) == ["down"])
        assert "--logger" in client.get("/api/v1/stations/1").json()["reason"]
    flags = ["--logger", "AM=gone", "--time-from-name", "%Y%m%d%H", "--port", 0]
    refused = run_command(capsys, "serve", "catalog", *flags)
    assert refused.status == 1
    assert refused.err.endswith("error: gone: is not a folder; check the path, or mount it\n")
