"""Sound put in an archive as a station's thread would."""

import io
import wave
from datetime import timedelta
from pathlib import Path

import numpy as np

from tests.media import write
from tests.server.serving import until
from tests.server.stations import add, health
from tests.stations import station as on_air
from tests.studio import RATE
from vlafp_jax.monitoring.events import Heard
from vlafp_jax.server.archive.keeper import Keeper


def keep(archive, station, samples, start=0.0, *, zero=None, live=True, close=True):
    keeper, zero = Keeper(archive, archive.shelf(station), RATE), zero or station.added
    for first in range(0, len(samples), RATE):
        block = samples[first : first + RATE]
        seconds = start + (first + len(block)) / RATE
        keeper.take(Heard(block, seconds, zero + timedelta(seconds=seconds), 0, live))
    if close:
        keeper.close()
    return keeper


def samples_of(response):
    assert response.headers["content-type"] == "audio/wav", response.text
    with wave.open(io.BytesIO(response.content)) as file:
        assert file.getframerate() == RATE
        return np.frombuffer(file.readframes(file.getnframes()), "<i2") / 32767


def likeness(one, other):
    return one @ other / np.linalg.norm(one) / np.linalg.norm(other)


def hear(client, samples):
    write("day.wav", samples, RATE)
    with on_air(lambda request: request.download(Path("day.wav").read_bytes())) as radio:
        add(client, radio.url)
        until(lambda: health(client) == ["finished"])
