"""Unknown repeats in the archive."""

import pytest

from tests.server.keeping import hear, samples_of
from tests.server.serving import serving, until
from tests.server.stations import airings
from tests.studio import RATE, programme


def repeats(client):
    return client.get("/api/v1/repeats").json()["items"]


def test_a_repeat_is_heard_and_named_and_another_is_dismissed_for_good(studio):
    with serving() as client:
        hear(client, programme(20, "x", "a", "y", 20, "y", "x", "a", 20, "x", 19, "y", "a", 5))
        x, y = until(lambda: len(found := repeats(client)) == 2 and found)
        assert [(e["count"], e["stations"]) for e in (x, y)] == [(3, ["Test FM"])] * 2
        sound = samples_of(client.get(f"/api/v1/repeats/{x['id']}/audio"))
        assert len(sound) / RATE == pytest.approx(8, abs=0.6)
        path = f"/api/v1/repeats/{x['id']}/reference"
        assert client.post(path, json={"name": "a.wav"}).status_code == 409
        named = client.post(path, json={"name": "Rival", "metadata": {"advertiser": "Acme"}})
        assert named.json()["metadata"] == {"advertiser": "Acme"}
        assert repeats(client) == [y]
        until(lambda: len(airings(client)) == 6)
        rows = [row for row in airings(client) if row["reference"] == "Rival"]
        assert [row["verdict"] for row in rows] == ["whole"] * 3
        assert client.delete(f"/api/v1/repeats/{y['id']}").status_code == 204
        assert client.delete(f"/api/v1/repeats/{y['id']}").status_code == 404
    with serving() as client:
        until(lambda: client.service.unknowns._found)
        assert len(client.service.unknowns._found) == 1 and repeats(client) == []
