"""Stations on a server, as its clients see them."""

import re
import subprocess
import sys
from contextlib import contextmanager

import httpx

from tests.media import encode
from tests.server.serving import logged
from tests.studio import RATE, programme


def mp3(*parts):
    return encode(programme(*parts), RATE, format="mp3", codec="libmp3lame", bit_rate=32_000)


def add(client, url, name="Test FM"):
    return client.post("/api/v1/stations", json={"name": name, "url": url})


def health(client):
    return [each["health"] for each in client.get("/api/v1/stations").json()["items"]]


def playing(client):
    rows = client.get("/api/v1/stations?playing=true").json()["items"]
    return {each["playing"]["reference"] for each in rows if each["playing"]}


def airings(client):
    return client.get("/api/v1/airings?event=airing&order=oldest").json()["items"]


@contextmanager
def command(*arguments):
    line = [sys.executable, "-m", "vlafp_jax", *map(str, arguments), "--port", "0"]
    with subprocess.Popen(line, stderr=subprocess.PIPE, text=True) as process:
        try:
            found = (re.search(r" at (http://\S+)", message) for message in process.stderr)
            url = next(filter(None, found))[1]
            with httpx.Client(base_url=url, timeout=120, trust_env=False) as client:
                yield process, client
        finally:
            process.kill()


def reasons():
    return " ".join(row["reason"] or "" for row in logged())
