"""The Python API."""

import asyncio
import re
import sys
import threading
from contextlib import nullcontext
from dataclasses import astuple
from datetime import UTC, datetime, timedelta
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import soxr

import vlafp_jax
from tests.studio import AIRINGS, BROADCAST, RATE, enter_studio, programme, spot
from vlafp_jax import AudioError, Catalog, CatalogError, ConfigError
from vlafp_jax.audio.ahead import ReadAhead
from vlafp_jax.demo.synthesis import synthesize_spot


@pytest.fixture
def catalog(tmp_path_factory, tmp_path, monkeypatch):
    enter_studio(tmp_path_factory, tmp_path, monkeypatch)
    with Catalog("catalog") as catalog:
        yield catalog


def test_the_examples_in_the_manual_run(catalog, capsys, monkeypatch):
    blocks = np.split(soxr.resample(programme(*BROADCAST), RATE, 44100)[:, None], 340)
    waiting = iter(blocks)
    microphone = nullcontext(SimpleNamespace(read=lambda count: (next(waiting), False)))
    device = SimpleNamespace(InputStream=lambda **_: microphone)
    monkeypatch.setitem(sys.modules, "sounddevice", device)
    manual = (Path(__file__).parent.parent / "docs" / "python.md").read_text()
    scope = {}
    for example in re.findall(r"```python\n(.*?)```", manual, re.DOTALL):
        exec(example, scope)
    printed = capsys.readouterr().out
    assert re.match(r"a\.wav [45]\.\d+ .*\nb\.wav ", printed)
    assert "aired: a.wav whole" in printed

    async def arriving():
        for block in blocks:
            yield block

    async def watched():
        return [(each.reference, each.query_start) async for each in scope["watch"](arriving())]

    scope["catalog"] = catalog
    assert asyncio.run(watched()) == AIRINGS


def test_every_public_name_exists():
    assert [getattr(vlafp_jax, name).__name__ for name in vlafp_jax.__all__] == vlafp_jax.__all__


def test_arrays_do_what_files_do(catalog):
    catalog.add(soxr.resample(spot("x"), RATE, 44100), sample_rate=44100, name="new")
    pcm = np.round(np.stack([spot("x")[3 * RATE :]] * 2) * 32767).astype(np.int16)
    (match,) = catalog.match(pcm, sample_rate=RATE)
    assert (match.query, match.reference) == ("<array>", "new")
    assert match.reference_start - match.query_start == pytest.approx(3, abs=0.1)
    noon = datetime(2026, 3, 2, 12)
    airings = list(catalog.monitor(programme(*BROADCAST), sample_rate=RATE, start_time=noon))
    assert [(airing.reference, airing.query_start) for airing in airings] == AIRINGS
    assert airings[0].utc_end - noon.replace(tzinfo=UTC) == timedelta(seconds=airings[0].query_end)
    assert {type(value) for value in astuple(match)[2:9]} == {float}


def test_a_logger_s_files_are_timed_by_their_names(catalog):
    Path("broadcast.wav").rename("2026-03-02_06.wav")
    timing = {"time_from_name": "%Y-%m-%d_%H", "timezone": "Asia/Tokyo"}
    first, _ = catalog.monitor("2026-03-02_06.wav", **timing, track=1, wide=True)
    start = first.utc_start - timedelta(seconds=first.query_start)
    assert abs(start - datetime(2026, 3, 1, 21, tzinfo=UTC)) < timedelta(seconds=0.01)
    with pytest.raises(AudioError, match="track"):
        catalog.match("clip.wav", track=2)


def test_bad_files_are_raised_after_the_good_ones_are_in(catalog):
    with pytest.raises(AudioError, match=r"one\.wav") as raised:
        catalog.index(["one.wav", "clip.wav", Path("two.wav")])
    assert "two.wav" in raised.value.__notes__[0]
    assert "clip.wav" in [reference.name for reference in catalog.references()]
    errors = []
    added = catalog.index(["one.wav", "clip.wav", "other.wav"], on_error=errors.append)
    assert ([reference.name for reference in added], len(errors)) == (["other.wav"], 1)


def test_a_file_has_the_same_fingerprints_alone_and_in_a_batch(catalog):
    with Catalog.create("alone") as alone:
        (single,) = alone.index("spots/b.wav")
        (batched,) = [each for each in catalog.references() if each.name == "b.wav"]
        np.testing.assert_array_equal(
            alone._store.fingerprints(single.id).vectors,
            catalog._store.fingerprints(batched.id).vectors,
        )


def test_mistakes_raise_the_librarys_own_errors(catalog):
    with pytest.raises(CatalogError, match="nowhere"):
        Catalog("nowhere")
    with pytest.raises(ConfigError, match="sample_rate"):
        catalog.match(spot("a"))
    with pytest.raises(ConfigError, match="threshold"):
        catalog.match("clip.wav", threshold=50)
    with pytest.raises(AudioError, match="shape"):
        catalog.match(np.zeros((2, 2, 9000)), sample_rate=RATE)
    with pytest.raises(AudioError, match="sample rate of 0"):
        catalog.match(spot("a"), sample_rate=0)
    with pytest.raises(AudioError, match="hush: is all silence"):
        catalog.add(np.zeros(3 * RATE), sample_rate=RATE, name="hush")
    assert catalog.match(np.zeros(0), sample_rate=RATE) == []


def test_reading_ahead_is_bounded_and_lets_go_of_its_source():
    made, full, released = [], threading.Event(), threading.Event()

    def source():
        try:
            for item in range(1000):
                made.append(item)
                if item == 4:
                    full.set()
                yield item
        finally:
            released.set()

    with ReadAhead(source(), depth=3) as items:
        assert next(items) == 0
        assert full.wait(60)
    assert released.wait(60)
    assert len(made) == 5


def test_synthetic_spots_are_repeatable_and_unrelated():
    first, again, other = (synthesize_spot(3, seed, RATE) for seed in (1, 1, 2))
    np.testing.assert_array_equal(first, again)
    assert abs(np.corrcoef(first, other)[0, 1]) < 0.1
