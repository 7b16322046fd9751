"""References through the API: nothing is lost in silence, and any can be found."""

import shutil
import threading
from pathlib import Path

import numpy as np
import pytest

from tests.media import write
from tests.places import DATA
from tests.server.serving import CATALOG, add_history, airing, logged, serving, until, upload
from tests.studio import RATE, programme, run_command, spot
from vlafp_jax import Catalog
from vlafp_jax.audio.decode import load_audio
from vlafp_jax.server import backup, jobs
from vlafp_jax.server.routes import references as routes

API = "/api/v1/references"


def send(client, path, name, query=""):
    return client.post(f"{API}?{query}", files=upload(path, name))


def names(client, query=""):
    return [each["name"] for each in client.get(f"{API}?{query}").json()["items"]]


def found(client, path):
    items = client.post("/api/v1/match", files=upload(path)).json()["items"]
    return [each["reference"] for each in items]


def test_a_name_that_is_taken_is_refused_or_numbered_on_request(client):
    assert send(client, "other.wav", "a.wav", "on_conflict=fail").status_code == 409
    for expected in ("a (2).wav", "a (3).wav"):
        assert (
            send(client, "other.wav", "a.wav", "on_conflict=keep_both").json()["name"] == expected
        )
    assert found(client, "spots/a.wav") == ["a.wav"]
    assert len([*(CATALOG / "uploads").iterdir()]) == 2


def test_the_same_sound_under_another_name_is_pointed_out(client):
    def alike(path, name):
        answer = send(client, path, name, "compare=true").json()
        return [each["name"] for each in answer["same_sound"]]

    write(Path("quiet.wav"), spot("a") / 4, RATE)
    write(Path("long.wav"), programme(70), RATE)
    assert alike("spots/a.wav", "a.wav") == []  # which only replaces itself
    assert alike("quiet.wav", "quiet.wav") == ["a.wav"]
    assert alike("clip.wav", "cut-down of b") == []
    assert [alike("long.wav", name) for name in ("one", "two")] == [[], ["one"]]


def test_search_sorting_and_counts(client):
    a, b, _ = client.get(API).json()["items"]
    client.patch(f"{API}/{a['id']}", json={"name": "Zoo", "metadata": {"advertiser": "Café Große"}})
    with Catalog(CATALOG) as catalog:  # as another process would
        catalog.set_metadata(b["id"], {"title": "100% cafe"})
        catalog.index("other.wav")
    assert names(client, "q=CAFE") == ["Zoo", "b.wav"]
    assert names(client, "q=grosse+zo") == ["Zoo"]
    assert (names(client, "q=%25"), names(client, "q=_")) == (["b.wav"], [])
    assert names(client, "sort=name") == ["b.wav", "c.wav", "other.wav", "Zoo"]
    assert names(client, "sort=shortest")[0] == names(client, "sort=newest")[0] == "other.wav"
    first = client.get(f"{API}?q=wav&sort=newest&limit=2").json()
    rest = client.get(first["next"]).json()
    assert (first["total"], rest["items"][0]["name"], rest["next"]) == (3, "b.wav", None)


def test_a_refused_edit_changes_nothing_and_an_id_is_never_taken_for_a_name(client):
    before = a, b, c = client.get(API).json()["items"]
    many = {f"field {number}": "x" for number in range(99)}
    for edit in ({"name": "new", "metadata": many}, {"name": "b.wav", "metadata": {"isrc": "X"}}):
        assert client.patch(f"{API}/{a['id']}", json=edit).status_code == 422
    assert client.get(API).json()["items"] == before
    client.patch(f"{API}/{a['id']}", json={"name": b["id"]})
    client.delete(f"{API}/{b['id']}")
    assert [each["id"] for each in client.get(API).json()["items"]] == [a["id"], c["id"]]


def test_a_reference_is_played_only_from_the_file_that_was_indexed(client):
    with Catalog(CATALOG) as catalog:
        (added,) = catalog.index("other.wav")
    path = f"{API}/{added.reference_id}/excerpt"
    Path("heard.mp3").write_bytes(client.get(path).content)
    assert len(load_audio("heard.mp3", RATE)) / RATE == pytest.approx(5, abs=0.3)
    shutil.copy("clip.wav", "other.wav")
    assert client.get(path).status_code == 404


@pytest.mark.usefixtures("studio")
def test_long_uploads_are_bounded_jobs_that_hold_up_nothing(monkeypatch):
    prepare, begun = routes.prepare_with_progress, threading.Event()

    def endless_if_long(engine, codec, path, job, on_progress):
        recording = prepare(engine, codec, path, job, on_progress)
        while job.is_long and not job.is_set():
            begun.set()
            threading.Event().wait(0.01)
        return recording

    monkeypatch.setattr(routes, "prepare_with_progress", endless_if_long)
    monkeypatch.setattr(jobs, "LONG_SECONDS", 20)
    monkeypatch.setattr(jobs, "MOST_LONG", 1)
    with serving() as client:
        first = send(client, "broadcast.wav", "one", "background=true").headers["location"]
        assert begun.wait(120)
        more = [send(client, "broadcast.wav", "two", "background=true") for _ in range(2)]
        assert [each.status_code for each in more] == [202, 503]
        running, waiting = client.get("/api/v1/jobs").json()["items"]
        assert (running["seconds_done"], waiting["state"]) == (pytest.approx(34), "waiting")
        client.delete(more[0].headers["location"])  # which makes room at once
        assert send(client, "broadcast.wav", "two", "background=true").status_code == 202
        short = send(client, "other.wav", "short").json()
        assert found(client, "broadcast.wav") and client.delete(f"{API}/{short['id']}").is_success
        client.delete(first)
        until(lambda: client.get(first).json()["state"] == "failed")
        assert "was stopped" in client.get(first).json()["detail"]
    with Catalog(CATALOG) as catalog:  # Stopping the server gave up the second.
        assert (len(catalog.references()), [*(CATALOG / "uploads").iterdir()]) == (3, [])


@pytest.mark.usefixtures("studio")
def test_a_catalogue_that_is_moved_is_upgraded_with_its_uploads(capsys):
    with serving() as client:
        added = send(client, "other.wav", "x.wav").json()
    shutil.copytree(CATALOG, "moved", copy_function=shutil.copy)  # which gives them new times
    shutil.rmtree(CATALOG)
    weights = DATA / "weights-2-pooled.npz"
    assert run_command(capsys, "upgrade", "moved", "--weights", weights).status == 0
    with Catalog("moved") as catalog:
        kept = catalog.references()[-1]
        assert (kept.name, kept.reference_id, catalog.verify()) == ("x.wav", added["id"], [])
    assert Path(kept.path).parent == Path("moved/uploads").resolve()


@pytest.mark.usefixtures("studio")
def test_a_backup_taken_amid_changes_is_restored(capsys, monkeypatch):
    snapshot, changes = backup._snapshot, []
    with serving() as client:

        def with_a_change_just_after(source, target):
            snapshot(source, target)
            if source.name == "catalog.sqlite" and not changes:
                changes.append(send(client, "other.wav", "x.wav").json())

        add_history(client.service.log, "one", airing(0, _excerpt=b"sound"))
        write(Path("old.wav"), np.flip(spot("z")), RATE)
        send(client, "old.wav", "x.wav")
        monkeypatch.setattr(backup, "_snapshot", with_a_change_just_after)
        assert run_command(capsys, "backup", CATALOG, "safe/copy").status == 0
        for place, cause in (("safe/copy", "already exists"), (CATALOG / "in", "is inside")):
            assert cause in run_command(capsys, "backup", CATALOG, place).err
    rows = logged()
    shutil.rmtree(CATALOG)
    assert [each.name for each in Path("safe").iterdir()] == ["copy"]
    assert Path("safe/copy/served").stat().st_mode & 0o077 == 0
    shutil.copytree("safe/copy", CATALOG, copy_function=shutil.copy)
    assert run_command(capsys, "verify", CATALOG).status == 0
    with serving() as client:
        assert client.get("/api/v1/airings").json()["items"] == rows
        assert client.get(rows[0]["excerpt"]).content == b"sound"
        assert found(client, "other.wav") == ["x.wav"]
        assert client.get(f"{API}/{changes[0]['id']}/excerpt").status_code == 200
