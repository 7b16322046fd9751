"""The commands, used as people use them."""

import csv
import io
import os
import re
import shlex
import shutil
import struct
import subprocess
import sys
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import soxr

from tests.media import encode, encode_video, write
from tests.studio import AIRINGS, RATE, enter_studio, programme, run_command, spot, starts
from vlafp_jax.cli import app
from vlafp_jax.jobs import indexing
from vlafp_jax.model.weights import Weights

CONTRACT = (
    "query reference query_start query_end reference_start reference_end score tempo coverage"
    " verdict pitch reference_id missing different metadata prominence"
)
JSON = ("--format", "json")


@pytest.fixture
def vlafp(tmp_path_factory, tmp_path, monkeypatch, capsys):
    enter_studio(tmp_path_factory, tmp_path, monkeypatch)
    return partial(run_command, capsys)


def names(vlafp, catalog="catalog"):
    return [row["name"] for row in vlafp("list", catalog, *JSON).rows]


def test_match_follows_the_contract(vlafp):
    result = vlafp("match", "catalog", "clip.wav", *JSON, "other.wav")
    found, nothing = result.rows
    assert (result.status, result.err, list(found)) == (0, "", CONTRACT.split())
    assert (found["query"], found["reference"]) == ("clip.wav", "b.wav")
    assert found["reference_start"] - found["query_start"] == pytest.approx(2, abs=0.1)
    assert nothing == dict.fromkeys(found) | {"query": "other.wav"}


def test_bad_files_get_one_line_each_and_the_rest_go_through(vlafp):
    Path("empty.wav").touch()
    Path("text.mp3").write_text("not a song\n" * 20)
    Path("nothing").mkdir()
    bad = ["nothing", "missing.wav", "empty.wav", "text.mp3"]
    for command in ("index", "match", "monitor"):
        result = vlafp(command, "catalog", *bad, "clip.wav")
        assert result.status == 1
        assert re.findall(r"^vlafp: error: (\S+): .+; .+$", result.err, re.MULTILINE) == bad
        assert "clip.wav" in result.out or "1 file indexed" in result.err


def test_short_and_silent_audio_is_refused_by_index_and_no_match_for_match(vlafp):
    write("short.wav", spot("q")[:800], RATE)
    write("silent.wav", np.zeros(5 * RATE), RATE)
    indexed = vlafp("index", "catalog", "short.wav", "silent.wav")
    assert indexed.status == 1
    assert "short.wav: too short" in indexed.err
    assert "silent.wav: is all silence" in indexed.err
    matched = vlafp("match", "catalog", "short.wav", "silent.wav", *JSON)
    assert (matched.status, [row["reference"] for row in matched.rows]) == (0, [None, None])


def test_a_reference_over_the_limit_is_refused_before_decoding(vlafp, monkeypatch):
    header = bytearray(encode(np.zeros(2), 1000, codec="pcm_u8")[:-2])
    header[-4:] = struct.pack("<I", 25 * 3600 * 1000)
    Path("lying.wav").write_bytes(header + encode(spot("q"), 1000, codec="pcm_u8")[len(header) :])
    assert vlafp("index", "catalog", "lying.wav").status == 0
    Path("long.wav").write_bytes(header)
    os.truncate("long.wav", len(header) + 25 * 3600 * 1000)
    monkeypatch.delattr(indexing, "decoding")
    assert "long.wav: longer than the 24 h limit" in vlafp("index", "catalog", "long.wav").err


def test_real_life_files_match_as_a_clean_wav_does(vlafp):
    def clip(rate):
        return soxr.resample(spot("b")[2 * RATE : 7 * RATE], RATE, rate)

    holed = clip(22050)
    holed[::999] = np.nan
    files = {
        "8k.wav": encode(clip(8000), 8000, codec="pcm_mulaw"),
        "nan.wav": encode(holed, 22050, codec="pcm_f32le"),
        "quiet.wav": encode(clip(48000) * 1e-4, 48000, codec="pcm_f32le"),
        "cancel.flac": encode(np.outer(clip(96000), (1, -1)), 96000, format="flac", codec="flac"),
        "5.1.ac3": encode(np.outer(clip(48000), [1] * 6), 48000, format="ac3", codec="ac3"),
        "A.WMA": encode(clip(44100), 44100, format="asf", codec="wmav2", bit_rate=64_000),
        "広告: 1.wav": encode(clip(44100), 44100, format="mp3", codec="libmp3lame"),
        os.fsdecode(b"caf\xe9.ts"): encode_video(clip(48000), 48000, format="mpegts", codec="aac"),
    }
    for name, data in files.items():
        Path(name).write_bytes(data)
    write("b44.wav", soxr.resample(spot("b"), RATE, 44100), 44100)
    vlafp("index", "new", "b44.wav", "spots/a.wav")
    clean, *rows = vlafp("match", "new", "clip.wav", *files, *JSON).rows
    assert [(row["query"], row["reference"]) for row in rows] == [
        (name, "b44.wav") for name in files
    ]
    for row in rows:
        assert row["reference_start"] - row["query_start"] == pytest.approx(2, abs=0.12)
        assert row["reference_end"] == pytest.approx(clean["reference_end"], abs=0.3)


def test_index_again_skips_unchanged_and_replaces_changed(vlafp):
    Path("spots/cover.jpg").write_bytes(b"\xff\xd8\xff\xe0")
    Path("spots/all.m3u").write_text("a.wav\n")
    assert "3 files indexed" in vlafp("index", "new", "spots").err
    assert "0 files indexed (0:00.0), 3 unchanged, 0 failed" in vlafp("index", "new", "spots").err
    write("spots/b.wav", programme(5), RATE)
    assert "1 file indexed (0:05.0), 2 unchanged" in vlafp("index", "new", "spots").err
    rows = vlafp("match", "new", "clip.wav", "other.wav", *JSON).rows
    assert [row["reference"] for row in rows] == [None, "b.wav"]


def test_two_files_of_one_name_and_removal_after_the_file_is_gone(vlafp):
    odd = os.fsdecode(b"caf\xe9.wav")
    for path in ("x/ad.wav", "y/ad.wav", f"y/{odd}"):
        write(path, spot(path[0]), RATE)
    vlafp("index", "new", "x", "y")
    assert names(vlafp, "new") == [odd, "x/ad.wav", "y/ad.wav"]
    shutil.rmtree("x")
    assert "caf\\xe9.wav" in vlafp("list", "new").out
    result = vlafp("remove", "new", "x/ad.wav", "unknown", "caf\\xe9.wav")
    assert (result.status, names(vlafp, "new")) == (1, ["y/ad.wav"])


@pytest.mark.parametrize(
    "line",
    [
        "match none clip.wav",
        "monitor none clip.wav",
        "list none",
        "info none",
        "verify none",
        "remove none a.wav",
        "merge none catalog",
        "merge catalog none",
    ],
)
def test_only_index_creates_a_catalogue(vlafp, line):
    result = vlafp(*line.split())
    assert (result.status, result.out, result.err.count("none: ")) == (1, "", 1)
    assert not Path("none").exists()


def test_merge_info_and_verify(vlafp):
    vlafp("index", "second", "other.wav")
    assert vlafp("merge", "all", "catalog", "second", "--create").status == 0
    assert names(vlafp, "all") == ["a.wav", "b.wav", "c.wav", "other.wav"]
    (info,) = vlafp("info", "all", *JSON).rows
    assert (info["references"], info["duration"]) == (4, 29)
    assert "0:29.0" in vlafp("info", "all").out
    assert vlafp("verify", "all").status == 0
    largest = max(Path("all").iterdir(), key=lambda file: file.stat().st_size)
    with largest.open("r+b") as file:
        file.seek(largest.stat().st_size // 2)
        file.write(bytes(9000))
    assert vlafp("verify", "all").status == 1


def test_a_catalogue_keeps_its_own_weights_and_refuses_others(vlafp):
    shipped = Weights.shipped()
    replace(shipped, front_end=replace(shipped.front_end, low_hz=222.0)).save("mine.npz")
    assert vlafp("index", "new", "spots/a.wav", "--weights", "mine.npz").status == 0
    assert vlafp("index", "new", "spots/b.wav").status == 0
    assert vlafp("match", "new", "clip.wav", *JSON).rows[0]["reference"] == "b.wav"
    for line in ("index catalog other.wav --weights mine.npz", "merge catalog new"):
        result = vlafp(*line.split())
        assert result.status == 1
        assert re.search("different weights.*re-index", result.err)


def test_monitor_recordings_in_order_with_a_start_time(vlafp):
    result = vlafp("monitor", "catalog", "broadcast.wav", "spots", *JSON)
    assert starts(result.rows[:2]) == AIRINGS
    assert [row["query"] for row in result.rows[2:]] == [f"spots/{name}.wav" for name in "abc"]
    assert {row["utc_start"] for row in result.rows} == {None}
    timed = vlafp(
        "monitor",
        "catalog",
        "broadcast.wav",
        "--start-time",
        "2026-03-02T00:30+01:00",
        "--format",
        "csv",
    )
    row = next(csv.DictReader(io.StringIO(timed.out)))
    since = datetime.fromisoformat(row["utc_start"]) - datetime(2026, 3, 1, 23, 30, tzinfo=UTC)
    assert since.total_seconds() == pytest.approx(float(row["query_start"]), abs=0.002)
    assert row["utc_start"].endswith("Z")


def test_ctrl_c_keeps_what_was_indexed(vlafp, monkeypatch):
    def interrupt(console):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(app.Console, "advance", interrupt)
        assert vlafp("index", "new", "spots").status == 130
    assert "2 files indexed (0:16.0), 1 unchanged" in vlafp("index", "new", "spots").err


def test_threshold_moves_the_cut(vlafp):
    noisy = spot("b")[: 2 * RATE] + 0.15 * np.random.default_rng(0).standard_normal(2 * RATE)
    write("noisy.wav", noisy, RATE)
    best = vlafp("match", "catalog", "noisy.wav", "--threshold", 0, *JSON).rows[0]
    assert best["reference"] == "b.wav"
    assert (
        vlafp("match", "catalog", "noisy.wav", "--threshold", 1, *JSON).rows[0]["reference"] is None
    )


def test_compare(vlafp):
    write("second.wav", np.concatenate([spot("b"), spot("x"), spot("a")]), RATE)
    rows = vlafp("compare", "broadcast.wav", "second.wav", *JSON).rows
    shifts = [row["query_start"] - row["reference_start"] for row in rows]
    assert shifts == pytest.approx([5 - 16, 20], abs=0.2)
    assert "no match" in vlafp("compare", "clip.wav", "other.wav").out


def test_dedupe(vlafp):
    write("spots/copy of a.mp3", spot("a"), RATE, format="mp3", codec="libmp3lame")
    write("spots/half of c.wav", np.concatenate([spot("c")[: 4 * RATE], spot("x")]), RATE)
    Path("spots/link.wav").symlink_to("b.wav")
    rows = vlafp("dedupe", "spots", "./spots/a.wav", *JSON).rows
    assert [(row["query"], row["reference"]) for row in rows] == [
        ("spots/a.wav", "spots/copy of a.mp3")
    ]
    assert len(vlafp("dedupe", "spots", "--min-coverage", 0.3, *JSON).rows) == 2


def test_fingerprint(vlafp):
    assert vlafp("fingerprint", "spots/a.wav").status == 0
    with np.load("a.npz") as saved:
        np.testing.assert_allclose(np.linalg.norm(saved["vectors"], axis=1), 1, atol=1e-3)
        assert len(saved["vectors"]) == len(saved["starts"]) == len(saved["ends"]) > 1
        assert (saved["duration"], saved["weights"]) == (8, Weights.shipped().identity)


def test_segment(vlafp):
    short, long = (
        vlafp("segment", "broadcast.wav", "--theta", theta, *JSON).rows for theta in (0, "inf")
    )
    assert len(short) > 5 * len(long)
    assert [row["start"] for row in long[1:]] == [row["end"] for row in long[:-1]]
    shutil.copy("clip.wav", "$^$ 広告.wav")
    assert vlafp("segment", "--plot", "$^$ 広告.wav").status == 0
    assert Path("$^$ 広告.segments.png").read_bytes().startswith(b"\x89PNG")


def test_demo_finds_every_airing(vlafp):
    result = vlafp("demo")
    assert (result.status, result.out.splitlines()[-1]) == (
        0,
        "Found 6 of 6 airings, with 0 false alarms.",
    )


@pytest.mark.parametrize(
    "line",
    [
        "",
        "play",
        "match catalog",
        "match catalog clip.wav --threshold 50",
        "match catalog clip.wav --threshold nan",
        "monitor catalog clip.wav --start-time noon",
        "monitor catalog clip.wav --report other.wav",
        "segment clip.wav --theta -1",
        "segment clip.wav --plot other.wav",
        "segment --plot out.png",
    ],
)
def test_wrong_usage(vlafp, line):
    result = vlafp(*line.split())
    assert (result.status, result.out) == (2, "")
    assert "--help" in result.err


@pytest.mark.parametrize("command", app._COMMANDS)
def test_every_help_has_an_example_that_parses(capsys, command):
    examples = run_command(capsys, command, "--help").out.split("example:\n")[1].splitlines()
    for example in examples:
        words = shlex.split(example.partition("vlafp ")[2].partition(" > ")[0])
        assert app._parse(words).run.__module__.endswith(command)
    assert examples


def test_progress_shows_only_on_a_terminal(vlafp, monkeypatch):
    assert "%|" not in vlafp("index", "one", "spots").err
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert "0/3" in vlafp("index", "two", "spots").err
    assert "0/34" in vlafp("monitor", "two", "broadcast.wav").err


def test_commands_without_the_model_do_not_load_it(vlafp):
    vlafp("index", "new", "spots")
    script = """
import sys
from vlafp_jax.cli import main
assert main(["index", "new", "spots"]) == main(["list", "new"]) == 0
assert not {"jax", "flax", "librosa", "scipy", "matplotlib", "dask", "tqdm"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_a_closed_or_full_output_gives_no_traceback(vlafp):
    command = [sys.executable, "-m", "vlafp_jax", "list", "catalog"]
    reader, writer = os.pipe()
    os.close(reader)
    closed = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, text=True)
    os.close(writer)
    assert (closed.returncode, closed.stderr) == (141, "")
    if Path("/dev/full").exists():
        with Path("/dev/full").open("w") as disk:
            full = subprocess.run(command, stdout=disk, stderr=subprocess.PIPE, text=True)
        assert (full.returncode, full.stderr.count("\n")) == (1, 1)
