"""The second process changes when a long recording's rows come, and nothing else."""

import subprocess
import threading

import pytest

from tests.matching.scenes import SECOND, engine, join, library, monitor, rough, sound
from vlafp_jax.matching import Monitor, search
from vlafp_jax.model.fast import worker


@pytest.fixture(scope="module")
def scene():
    spot, other = sound(10, 8), sound(40, 99)
    references, broadcast = library(spot=spot), rough(join(*[other, spot] * 4))
    expected = rows(monitor(references, broadcast))
    assert len(expected) == 4
    return references, broadcast, expected


@pytest.fixture
def processes(monkeypatch):
    started, start = [], subprocess.Popen
    monkeypatch.setattr(search, "_ALONE_SECONDS", 0)
    monkeypatch.setattr(worker, "_PLACES", threading.Semaphore(1))
    monkeypatch.setattr(
        subprocess, "Popen", lambda *a, **k: started.append(start(*a, **k)) or started[-1]
    )
    return started


def rows(log):
    return [(round(m.query_start, 2), round(m.query_end, 2), m.verdict) for m in log]


@pytest.mark.parametrize("is_killed", [False, True])
def test_the_log_is_the_same_even_if_the_process_dies(scene, processes, is_killed):
    references, broadcast, expected = scene
    listening = Monitor(engine(), references, query="")
    log = listening.feed(broadcast[: 100 * SECOND])
    (process,) = processes
    assert process.poll() is None
    if is_killed:
        process.kill()
    log += listening.feed(broadcast[100 * SECOND :]) + listening.finish()
    assert rows(log) == expected
    assert process.returncode is not None and worker._PLACES.acquire(blocking=False)


def test_a_python_that_cannot_be_started_is_done_without(scene, processes, monkeypatch, tmp_path):
    references, broadcast, expected = scene
    monkeypatch.setattr("sys.executable", str(tmp_path / "gone"))
    assert rows(monitor(references, broadcast)) == expected and not processes


def test_a_live_stream_is_not_delayed_by_one(scene, processes):
    references, broadcast, _ = scene
    assert len(monitor(references, broadcast[: 55 * SECOND], live=True)) == 1 and not processes
