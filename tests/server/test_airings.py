"""Finding, exporting and correcting the log's rows."""

import csv
import io
import json
import random
from datetime import UTC, datetime
from itertools import pairwise
from pathlib import Path

from tests.server.serving import CATALOG, NOON, add_history, airing, gap, upload
from tests.studio import run_command
from vlafp_jax.server.log import outline
from vlafp_jax.server.log.events import Silence
from vlafp_jax.server.references import listing
from vlafp_jax.server.routes import schedules

API = "/api/v1/airings"


def ids(client, query):
    page = client.get(f"{API}?order=oldest&count=true&{query}").json()
    assert page["total"] == len(page["items"])
    return [row["id"] for row in page["items"]]


def spots(client):
    listed = client.get("/api/v1/references").json()["items"]
    return [{"name": each["name"], "reference_id": each["id"]} for each in listed]


def test_names_match_loosely_and_fields_exactly(client):
    a, b, _ = spots(client)
    log, acme = client.service.log, {"advertiser": "Acme"}
    add_history(log, "Rádio One", airing(0, **a, metadata=acme), airing(10, **b), gap(20, 30))
    add_history(log, "Radio One Extra", airing(40, "gone", metadata={"advertiser": "Acme Two"}))
    assert (ids(client, "station_q=one+RAD"), ids(client, "station_q=radio+one")) == (
        [1, 2, 3, 4],
        [1, 2, 3],
    )
    assert (ids(client, "q=acme"), ids(client, "field.Advertiser=acme")) == ([1, 4], [1])
    assert ids(client, "q=nothing") == ids(client, "field.colour=red") == []
    for each in (a, b):  # A field that was empty counts from now on; one that was logged stays.
        edit = {"name": f"new {each['name']}", "metadata": {"advertiser": "Bolt"}}
        client.patch(f"/api/v1/references/{each['reference_id']}", json=edit)
    assert (ids(client, "field.advertiser=Bolt"), ids(client, "q=new")) == ([2], [1, 2])
    assert (ids(client, "q=e"), ids(client, "q=e&event=gap")) == ([1, 2, 4], [])


def test_the_csv_can_have_local_times_durations_and_fields(client):
    late = airing(11 * 3600 + 60, metadata={"advertiser": "=Acme"})
    add_history(client.service.log, "one", airing(0), late)
    asked = "format=csv&since=2026-03-03&timezone=Europe/Paris&columns=local,duration,fields"
    header, row = csv.reader(io.StringIO(client.get(f"{API}?{asked}").text))
    assert dict(zip(header[-4:], row[-4:], strict=True)) == {
        "local_start": "2026-03-03T00:01:00+01:00",
        "local_end": "2026-03-03T00:01:08+01:00",
        "duration": "8.0",
        "field.advertiser": "'=Acme",
    }
    assert client.get(f"{API}?format=csv").text.splitlines()[0] == ",".join(header[:-4])
    for bad in ("timezone=Mars", "columns=everything"):
        assert client.get(f"{API}?{bad}").status_code == 422


def test_a_row_that_is_struck_out_is_not_reconciled_from_the_log_or_its_export(client, capsys):
    dead = Silence(**vars(gap(0, 50)))
    add_history(client.service.log, "one", airing(60, **spots(client)[0]), dead, airing(3000))
    Path("booked.csv").write_text("spot,time\na,2026-03-02 12:01\n")

    def statuses():
        Path("log.csv").write_text(
            client.get(f"{API}?format=csv&struck=include&all_outages=1").text
        )
        flags = ("--tolerance", "1", "--catalog", CATALOG, "--format", "json")
        runs = [
            run_command(capsys, "reconcile", "booked.csv", x, *flags) for x in (CATALOG, "log.csv")
        ]
        served = client.post("/api/v1/reconcile", files=upload("booked.csv"), data={"tolerance": 1})
        return {rows[0]["status"] for rows in (*(run.rows for run in runs), served.json()["items"])}

    assert client.patch(f"{API}/1", json={"struck": " "}).status_code == 422
    assert client.patch(f"{API}/1", json={"struck": "a rehearsal"}).json()["revision"] == 2
    assert (statuses(), ids(client, ""), ids(client, "struck=only")) == ({"missed"}, [3], [1])
    client.patch(f"{API}/1", json={"struck": None})
    assert statuses() == {"aired"}


def test_reading_only_the_references_that_bear_on_a_schedule_changes_no_record(client, monkeypatch):
    rng, owners = random.Random(0), ["Acme", "ACME", "Bolt", "Cole", "Dart", *[""] * 6]
    versions = {f"{one}.wav": [f"{other}.wav"] for one, other in pairwise("abc543210a")}
    monkeypatch.setattr(listing, "versions_in", lambda _: lambda spot: versions.get(spot, []))
    for number, owner in enumerate(owners[:6]):
        data = {"name": f"{number}.wav", "metadata": json.dumps({"advertiser": owner})}
        client.post("/api/v1/references", files=upload("clip.wav"), data=data)
    present = spots(client)
    former = [each | {"name": f"old {each['name']}"} for each in present[:4]]
    former += [{"name": "a.wav", "reference_id": "rgone"}, {"name": "x", "reference_id": "rx"}]
    labels = [each | {"metadata": {"advertiser": rng.choice(owners)}} for each in present + former]
    plays = [airing(at, **rng.choice(labels)) for at in range(0, 3000, 40)]
    add_history(client.service.log, "one", *plays, gap(3100, 3300))
    narrow, sizes, findings = schedules.bearing_on, [], set()

    def counted(*given):
        sizes.append(len(ids := narrow(*given) or ()))
        return ids or None

    for _ in range(25):
        rows = (
            f"{rng.choice(present + former)['name']},2026-03-02 12:{rng.randrange(60):02},"
            f"{rng.choice(['', '', '', 'Acme'])}\n"
            for _ in range(rng.randint(1, 3))
        )
        files = {"file": ("s.csv", "".join(["spot,time,advertiser\n", *rows]).encode())}
        form = {"tolerance": 1} | rng.choice([{"booked_only": True}] * 3 + [{"advertiser": "Acme"}])
        answers = []
        for choose in (counted, lambda *_: None):
            monkeypatch.setattr(schedules, "bearing_on", choose)
            answers.append(client.post("/api/v1/reconcile", files=files, data=form).json())
        assert answers[0] == answers[1]
        findings |= {row["finding"] for row in answers[0].get("items", ())}
    assert sum(0 < size < len(present) for size in sizes) > 5
    assert "wrong_copy" in findings


def test_a_crowded_timeline_loses_no_outage(client, monkeypatch):
    monkeypatch.setattr(outline, "MOST_SINGLE", 20)
    now = round((datetime.now(UTC) - NOON).total_seconds())
    events = [gap(now - 4000, now - 3000), *map(airing, range(now - 2000, now - 1000, 10))]
    add_history(client.service.log, "one", *events)
    first, *others = sorted(
        client.get("/api/v1/timeline?minutes=60").json()["items"], key=lambda x: x["utc_start"]
    )
    assert (first["kind"], first["reason"]) == ("gap", "the stream stalled")
    assert sum(each["count"] for each in others) == 100 > len(others)


def test_local_times_are_labelled_with_the_zone_that_they_are_in(client):
    def checked(*zones):
        rows = "".join(f"a,2026-03-02 12:01,{zone}\n" for zone in zones)
        files = {"file": ("s.csv", f"spot,time,timezone\n{rows}".encode())}
        answer = client.post("/api/v1/reconcile", files=files, data={"timezone": "UTC"}).json()
        return answer["timezone"], answer["has_offsets"]

    assert checked("Europe/Paris") == ("Europe/Paris", False)
    assert checked("Europe/Paris", "Europe/Berlin") == ("UTC", True)
