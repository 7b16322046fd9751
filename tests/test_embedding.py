"""Programs that bring their own audio: blocks, bytes and file objects."""

import io
import os
import threading
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pytest
import soxr

import vlafp_jax
from tests.media import encode
from tests.studio import AIRINGS, BROADCAST, RATE, enter_studio, programme, spot
from vlafp_jax import AudioError, Catalog, ClosedError, VlafpError


@pytest.fixture
def catalog(tmp_path_factory, tmp_path, monkeypatch):
    enter_studio(tmp_path_factory, tmp_path, monkeypatch)
    with Catalog("catalog") as catalog:
        yield catalog


def starts(airings):
    return [(airing.reference, airing.query_start) for airing in airings]


def test_a_listener_gives_monitors_rows_and_tells_what_is_on_air(catalog):
    sound = np.outer(soxr.resample(programme(*BROADCAST), RATE, 44_100), (1, 0.5))
    timing = {"sample_rate": 44_100, "start_time": datetime(2026, 3, 2, tzinfo=UTC)}
    cuts = np.cumsum(np.random.default_rng(0).integers(0, 9000, 400))
    airings, on_air, fed = [], {}, 0
    with catalog.listen(**timing) as listener:
        for block in np.split(sound, cuts):
            airings += listener.feed(block)
            fed += len(block)
            for each in listener.playing:
                on_air.setdefault(each.reference, []).append(fed / 44_100)
        airings += listener.finish()
    expected = list(catalog.monitor(sound, **timing))
    assert starts(airings) == AIRINGS
    for airing, other in zip(airings, expected, strict=True):
        for name in ("query", "reference_id", "verdict", "query_start", "query_end", "score"):
            assert getattr(airing, name) == pytest.approx(getattr(other, name), abs=1e-4)
        assert abs(airing.utc_start - other.utc_start).total_seconds() < 1e-3
        shown = on_air.pop(airing.reference)
        assert airing.query_start < shown[0] < airing.query_start + 6
        assert shown[-1] < airing.query_end + 6
    assert not on_air


def test_closing_from_another_thread_ends_the_block_and_loses_nothing(catalog):
    with catalog.listen(sample_rate=RATE) as listener:
        assert listener.feed(programme(3, "a")) == []
        (closer := threading.Thread(target=listener.close)).start()
        closer.join()
        listener.feed(np.zeros(99))
        pytest.fail("it is closed")
    assert [airing.reference for airing in listener.finish()] == ["a.wav"]
    assert (listener.closed, listener.playing, listener.finish()) == (True, [], [])
    with pytest.raises(ClosedError):
        listener.feed(np.zeros(99))


def test_a_listener_takes_one_channel_and_one_shape(catalog):
    with catalog.listen(sample_rate=RATE, channel=2) as listener:
        listener.feed(np.stack([spot("a"), spot("b") / 9], axis=1))
        with pytest.raises(AudioError, match="3 channels, and those before it had 2"):
            listener.feed(np.zeros((99, 3)))
        assert [airing.reference for airing in listener.finish()] == ["b.wav"]


def test_bytes_and_file_objects_do_what_paths_do(catalog):
    data = encode(spot("x"), RATE, format="mp4", codec="aac")
    assert catalog.add(data, name="new").path is None
    (file := io.BytesIO(b"before" + data)).seek(6)
    assert [(each.query, each.reference) for each in catalog.match(file)] == [("<file>", "new")]
    assert not file.closed
    with Path("broadcast.wav").open("rb") as opened:
        airings = list(catalog.monitor([opened, Path("broadcast.wav").read_bytes()]))
    assert starts(airings) == AIRINGS * 2
    assert [each.query for each in airings[::2]] == ["broadcast.wav", "<bytes>"]


def test_a_pipe_object_is_followed_live(catalog):
    reading, writing = os.pipe()
    with os.fdopen(reading, "rb") as pipe, os.fdopen(writing, "wb") as feed:
        data = encode(programme(2, "a", 9), RATE)
        threading.Thread(target=lambda: (feed.write(data), feed.flush())).start()
        airings = catalog.monitor(pipe)
        first = next(airings)  # while the pipe is still open
        feed.close()
        assert (first.reference, [*airings]) == ("a.wav", [])


@pytest.mark.parametrize("count", [2, 16, 100])
def test_a_list_of_blocks_is_refused(catalog, count):
    blocks = np.split(spot("a"), count)
    for audio in blocks, iter(blocks):
        with pytest.raises(AudioError, match=r"np\.concatenate"):
            catalog.match(audio, sample_rate=RATE)
    with pytest.raises(AudioError, match=r"np\.concatenate"):
        next(catalog.monitor(blocks, sample_rate=RATE))


@pytest.mark.parametrize(
    "call",
    [
        lambda catalog: catalog.match(None),
        lambda catalog: catalog.match({"a": 1}, sample_rate=RATE),
        lambda catalog: catalog.match(b""),
        lambda catalog: catalog.match(b"clip.wav"),
        lambda catalog: catalog.match(io.StringIO("text")),
        lambda catalog: catalog.match(spot("a"), sample_rate="8000"),
        lambda catalog: catalog.match("clip.wav", threshold="high"),
        lambda catalog: catalog.match("clip.wav", track=1.5),
        lambda catalog: catalog.match("clip.wav", channel="left"),
        lambda catalog: catalog.add("clip.wav", name=7),
        lambda catalog: catalog.index(7),
        lambda catalog: catalog.index([spot("a")]),
        lambda catalog: catalog.index("clip.wav", metadata="a=b"),
        lambda catalog: next(catalog.monitor(7)),
        lambda catalog: next(catalog.monitor([spot("a"), None])),
        lambda catalog: next(catalog.monitor("clip.wav", start_time="noon")),
        lambda catalog: catalog.listen(sample_rate=None),
        lambda catalog: catalog.listen(sample_rate=RATE).feed(b"\0\0"),
        lambda catalog: catalog.remove(None),
        lambda catalog: Catalog(None),
        lambda catalog: vlafp_jax.fingerprint(object()),
    ],
)
def test_a_wrong_type_gets_the_librarys_own_error(catalog, call):
    with pytest.raises(VlafpError, match="; "):
        call(catalog)


def test_the_version():
    assert vlafp_jax.__version__ == version("vlafp-jax")
