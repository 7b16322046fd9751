"""The routes, over real HTTP."""

import csv
import io
import json
from pathlib import Path

import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.server.serving import CATALOG, add_history, airing, gap, serving, until, upload
from tests.studio import run_command
from vlafp_jax import Catalog
from vlafp_jax.server.routes import common


def follow(client, path):
    items = []
    while path:
        page = client.get(path).json()
        items, path = items + page["items"], page["next"]
    return items


def test_match_gives_the_command_line_s_records(client, capsys):
    answer = client.post("/api/v1/match", files=upload("clip.wav")).json()
    printed = run_command(capsys, "match", CATALOG, "clip.wav", "--format", "json").rows
    assert answer == {"items": printed, "next": None}
    assert printed[0]["reference"] == "b.wav"
    assert client.post("/api/v1/match", files=upload("other.wav")).json()["items"] == []
    assert [*client.service.scratch.iterdir()] == []


def test_a_reference_is_added_found_edited_replaced_and_removed(client):
    fields = {"metadata": json.dumps({"advertiser": "Acme", "title": "Old"})}
    added = client.post("/api/v1/references", files=upload("other.wav", "../x.wav"), data=fields)
    assert (added.status_code, added.json()["name"]) == (201, "x.wav")
    path = f"/api/v1/references/{added.json()['id']}"
    edited = client.patch(path, json={"metadata": {"title": None, "isrc": "XX"}}).json()
    assert edited["metadata"] == {"advertiser": "Acme", "isrc": "XX"}
    (found,) = client.post("/api/v1/match", files=upload("other.wav")).json()["items"]
    assert (found["reference_id"], found["metadata"]) == (edited["id"], edited["metadata"])

    again = client.post("/api/v1/references", files=upload("other.wav"), data={"name": "x.wav"})
    assert (again.json()["id"], client.get(path).json()) == (edited["id"], again.json())
    (kept,) = (CATALOG / "uploads").iterdir()
    assert kept.read_bytes() == Path("other.wav").read_bytes()
    names = [each["name"] for each in follow(client, "/api/v1/references?limit=3")]
    assert names == ["a.wav", "b.wav", "c.wav", "x.wav"]

    assert client.patch(path, json={"name": "a.wav"}).status_code == 422
    assert client.patch(path, json={"name": "y"}).json() == again.json() | {"name": "y"}
    assert [client.delete(path).status_code for _ in range(2)] == [204, 404]
    assert client.post("/api/v1/match", files=upload("other.wav")).json()["items"] == []
    assert not kept.exists()


def test_removing_a_reference_spares_the_user_s_own_file(client):
    with Catalog(CATALOG) as catalog:  # as another process would
        (added,) = catalog.index("other.wav")
    until(lambda: client.post("/api/v1/match", files=upload("other.wav")).json()["items"])
    assert client.delete(f"/api/v1/references/{added.reference_id}").status_code == 204
    assert Path("other.wav").exists()


def test_what_is_not_audio_gets_422_with_its_name_and_the_cause(client):
    for route in ("match", "references"):
        for data, cause in ((b"just text" * 99, "not audio"), (b"", "empty")):
            answer = client.post(f"/api/v1/{route}", files={"file": ("notes.mp3", data)})
            assert answer.status_code == 422
            assert answer.json()["detail"].startswith("notes.mp3: ")
            assert cause in answer.json()["detail"]
    assert [*(CATALOG / "uploads").iterdir()] == []


def test_work_that_takes_too_long_is_given_up(client, monkeypatch):
    monkeypatch.setattr(common, "WORK_SECONDS", 0)
    answer = client.post("/api/v1/match", files=upload("clip.wav"))
    assert (answer.status_code, "clip.wav: not done" in answer.text) == (503, True)


def test_bad_requests_get_one_line(client):
    some = client.get("/api/v1/references").json()["items"][0]["id"]
    queries = "limit=0 verdict=fine since=today until=0001-01-01T00:00%2B01 cursor=x format=xml"
    answers = [
        *(client.get(f"/api/v1/airings?{query}") for query in queries.split()),
        client.get(f"/api/v1/references?cursor={2**70}"),
        client.get(f"/api/v1/airings/{2**70}/excerpt"),
        client.post("/api/v1/match"),
        client.post("/api/v1/match?threshold=nan", files=upload("clip.wav")),
        client.post("/api/v1/references", files=upload("clip.wav"), data={"metadata": "[1]"}),
        client.patch(f"/api/v1/references/{some}", json={"metadata": {"": "x"}}),
        client.patch(f"/api/v1/references/{some}", json={"metadata": {"a": 1}}),
        client.post("/api/v1/stations", json={"name": " ", "url": "http://127.0.0.1:9/"}),
        client.post("/api/v1/stations", json={"name": "a\nb", "url": "http://127.0.0.1:9/"}),
        client.post("/api/v1/stations", content="{", headers={"content-type": "application/json"}),
    ]
    for answer in answers:
        assert answer.status_code == 422, answer.request.url
        assert len(answer.json()["detail"].splitlines()) == 1
    for path in ("airings/7/excerpt", "stations/7", "references/nothing", "nothing"):
        assert client.get(f"/api/v1/{path}").status_code == 404


def test_airings_are_filtered_paged_and_exported_as_text(client):
    names = ["=1+1.wav", "caf\udce9.wav", *["a.wav"] * 120]
    add_history(client.service.log, "@one", *map(airing, range(0, 9999, 10), names), gap(5, 6))
    add_history(client.service.log, "two", airing(3600, heard=(0, 4)))
    rows = follow(client, "/api/v1/airings?station=@one&event=airing&order=oldest&limit=50")
    assert [row["reference"] for row in rows] == names
    (late,) = follow(client, "/api/v1/airings?since=2026-03-02T13:59:00+01:00")
    assert (late["station"], late["verdict"]) == ("two", "partial")
    assert follow(client, "/api/v1/airings?verdict=partial") == [late]

    export = client.get("/api/v1/airings?order=oldest", headers={"accept": "text/csv"})
    table = [*csv.DictReader(io.StringIO(export.text))]
    assert (len(table), table[1]["event"]) == (124, "gap")
    assert (table[0]["station"], table[0]["reference"]) == ("'@one", "'=1+1.wav")
    assert len(client.get("/api/v1/airings?format=csv&limit=2").text.splitlines()) == 3


def test_a_schedule_is_checked_against_the_log_as_the_command_does(client, capsys):
    ids = {each["name"]: each["id"] for each in follow(client, "/api/v1/references")}
    a, b = ({"name": name, "reference_id": ids[name]} for name in ("a.wav", "b.wav"))
    events = (airing(60, **a), airing(600, heard=(0, 4), **b), gap(1700, 1900), airing(900, **a))
    add_history(client.service.log, "One FM", *events)
    times = {"13:01": "a", "13:10": "b", "13:20": "c", "13:30": "a", "15:00": "a", "11:00": "b"}
    lines = [f"{spot};2026-03-02 {time};One FM" for time, spot in times.items()]
    Path("booked.csv").write_text("\n".join(["Spot;Time;Station", *lines]))
    form = {"timezone": "Europe/Paris", "tolerance": "1"}
    answer = client.post("/api/v1/reconcile", files=upload("booked.csv"), data=form).json()
    assert sorted(row["status"] for row in answer["items"]) == sorted(
        ["aired", "partial", "missed", *["unmonitored"] * 3, "unbooked"]
    )
    assert sum(total["booked"] for total in answer["totals"]) == 6
    flags = ("--timezone", "Europe/Paris", "--tolerance", "1", "--format", "json")
    assert run_command(capsys, "reconcile", "booked.csv", CATALOG, *flags).rows == answer["items"]
    export = client.post("/api/v1/reconcile?format=csv", files=upload("booked.csv"), data=form)
    assert len(export.text.splitlines()) == 8

    unknown = {"file": ("booked.csv", b"spot,time\nnothing,2026-03-02 13:00\n")}
    refused = client.post("/api/v1/reconcile", files=unknown)
    assert (refused.status_code, "row 2" in refused.json()["detail"]) == (422, True)


def test_a_schedule_s_options_and_limit(client):
    ids = {each["name"]: each["id"] for each in follow(client, "/api/v1/references")}
    a, b = ({"name": name, "reference_id": ids[name]} for name in ("a.wav", "b.wav"))
    add_history(
        client.service.log, "One", airing(60, heard=(0, 4), _excerpt=b"sound", **a), airing(99, **b)
    )

    def post(count, query=""):
        saved = f"Motiv,Time,Sender,Rate,spots\na,2026-03-02 12:01,Eins,=9,{count}".encode()
        form = {
            "column": ["spot=Motiv", "station=Sender"],
            "station": "Eins=One",
            "booked_only": "true",
        }
        return client.post(f"/api/v1/reconcile{query}", files={"file": ("s.csv", saved)}, data=form)

    assert [row["status"] for row in post(1).json()["items"]] == ["partial"]
    assert "station from 'Sender'" in post(1).json()["notes"][0]
    (row,) = csv.DictReader(io.StringIO(post(1, "?format=csv").text))
    assert (row["Rate"], row["missing"]) == ("'=9", "[[4.0, 8.0]]")
    assert '"c291bmQ="' in post(1, "?format=html").text  # the excerpt
    refused = post(50_001)
    assert (refused.status_code, "limit of 50,000 bookings" in refused.text) == (422, True)


def test_the_description_has_every_route_and_each_record_s_fields(client):
    add_history(client.service.log, "one", airing(0))
    description = client.get("/api/v1/openapi.json").json()
    routes = {"references", "references/{id}", "match", "stations", "airings", "reconcile"}
    assert {f"/api/v1/{route}" for route in routes} <= description["paths"].keys()
    records = {
        "Event": client.get("/api/v1/airings").json()["items"][0],
        "Match": client.post("/api/v1/match", files=upload("clip.wav")).json()["items"][0],
        "Reference": client.get("/api/v1/references").json()["items"][0],
    }
    for name, record in records.items():
        assert description["components"]["schemas"][name]["properties"].keys() == record.keys()


def test_health_and_metrics(client):
    add_history(client.service.log, 'a "quoted" name', airing(0, _excerpt=b"12345"), gap(9, 10))
    client.get("/api/v1/stations/7")
    families = text_string_to_metric_families(client.get("/metrics").text)
    samples = {(s.name, *sorted(s.labels.values())): s.value for f in families for s in f.samples}
    assert samples["vlafp_airings_total", 'a "quoted" name', "whole"] == 1
    assert samples["vlafp_gaps_total", 'a "quoted" name'] == 1
    assert samples["vlafp_requests_total", "404", "GET", "get_station"] == 1
    assert samples["vlafp_excerpt_bytes",] == 5
    assert client.get("/healthz").json() == {"status": "ok"}
    client.service.log.file.rename("elsewhere")
    assert [client.get(path).status_code for path in ("/healthz", "/api/v1/airings")] == [503] * 2


@pytest.mark.usefixtures("studio")
def test_a_port_in_use_and_a_missing_catalogue_are_explained(capsys):
    with serving() as client:
        taken = run_command(capsys, "serve", CATALOG, "--port", client.base_url.port)
        twice = run_command(capsys, "serve", CATALOG, "--port", 0)
    missing = run_command(capsys, "serve", "nowhere", "--port", 0)
    assert (taken.status, twice.status, missing.status) == (1, 1, 1)
    assert "choose another --port" in taken.err
    assert "already being served" in twice.err
    assert ("no such catalogue" in missing.err, Path("nowhere").exists()) == (True, False)
