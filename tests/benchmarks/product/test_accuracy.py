"""The accuracy benchmark: its scoring, its answers, and that it can fail."""

import json
import subprocess
import sys

import numpy as np
import pytest

from benchmarks.common.results import plain, read_result
from benchmarks.product.accuracy import broadcasts, clips, long_airings, report, unrelated, verdicts
from benchmarks.product.accuracy.airings import Entry, Piece, score_log
from benchmarks.product.accuracy.channel import CLEAN, RATE, Channel, Surroundings, play
from benchmarks.product.accuracy.ours import Vlafp
from benchmarks.product.accuracy.recordings import FOLDS, Recording, Shelf, load_recordings
from benchmarks.product.accuracy.shared_audio import is_shared
from benchmarks.product.accuracy.tools import Deaf
from benchmarks.product.accuracy.trial import Sizes, Trial
from benchmarks.product.accuracy.workshop import Workshop
from tests import media
from tests.places import ROOT
from vlafp_jax.audio.decode import load_audio
from vlafp_jax.calibration.shared_waveform import LEAST_COHERENCE, coherence
from vlafp_jax.demo.synthesis import synthesize_spot
from vlafp_jax.training.corpus import Corpus

HISS = np.random.default_rng(0).normal(size=RATE).astype("f2")
ECHO = np.array([1, 0, 0, 0.5], "f2")
SURROUNDINGS = Surroundings(*(Corpus(x, np.array([0, len(x)]), RATE) for x in (HISS, ECHO)))
DATA = {"references": {"music": 3, "speech": 3}, "indexed_hours": 0.1}


@pytest.fixture(scope="module")
def workshop(tmp_path_factory):
    recordings = [
        Recording(f"{kind}{n}.wav", kind, synthesize_spot(41, first + n, RATE))
        for kind, first in (("music", 0), ("speech", 10))
        for n in range(FOLDS)
    ]
    return Workshop(Shelf(recordings), SURROUNDINGS, tmp_path_factory.mktemp("workshop"), 0)


class Oracle(Deaf):
    """Reads the answers, and calls every play whole."""

    name = "oracle"

    def find(self, database, queries, *, long):
        answers = (json.loads(path.with_suffix(".json").read_text())[1] for path in queries)
        return [
            [
                Entry(p.source, p.start, p.end, verdict="whole", coverage=1)
                for p in (Piece(*each) for each in pieces)
                if p.indexed
            ]
            for pieces in answers
        ]


class Credulous(Deaf):
    name = "credulous"

    def find(self, database, queries, *, long):
        return [[Entry("music0.wav", 0, 1, reference_start=0)] for _ in queries]


def tables_of(tool, workshop, **sections):
    trial = Trial(tool, workshop, Sizes(clips=1, airings=2, hours=0.05))
    results = {
        name: {"figures": plain(run(trial)), "weights": ""} for name, run in sections.items()
    }
    made = report.tables({tool.name: results}, DATA)
    return {name: {row[0]: row[1:] for row in table.rows} for name, table in made.items()}


def test_a_log_is_scored_as_worked_out_by_hand():
    truth = [Piece("a", 10, 20), Piece("b", 30, 40), Piece("a", 50, 60, tempo=1.2)]
    log = [
        Entry("a", 10.2, 19, 1.01),
        Entry("a", 19, 20, 1.0),  # the same airing again
        Entry("c", 30, 40, 1.0),  # the wrong spot
        Entry("a", 50.4, 60, 1.26),
        Entry("b", 38, 48, 1.0),  # mostly outside it
    ]
    right = 9.8 + 2 + 9.6
    assert score_log([*truth, Piece("c", 0, 60, indexed=False)], log).figures() == pytest.approx(
        {
            "airings": 3,
            "found": 2,
            "false": 3,
            "f1": 0.5,
            "f1_by_second": 2 * right / (30 + 39.4),
            "seconds_share": right / 30,
            "boundary_seconds": 0.3,
            "boundaries_within_half": 0.75,
            "tempo_within_2_percent": 0.5,
        }
    )


def test_a_boundary_may_lie_anywhere_in_a_fade():
    tally = score_log([Piece("a", 10, 30, fade_in=2, fade_out=2)], [Entry("a", 11.9, 27)])
    assert tally.boundary_errors == [0, 1]


def test_it_tells_a_tool_that_works_from_ones_that_do_not(workshop):
    sections = {
        "top1": clips.top1,
        "absent": clips.absent,
        "clean_airings": broadcasts.clean_airings,
        "under_speech": broadcasts.under_speech,
        "unrelated": unrelated.false_airings,
        "verdicts": verdicts.verdicts,
    }
    tools = Oracle(), Deaf(), Credulous()
    oracle, deaf, credulous = (tables_of(tool, workshop, **sections) for tool in tools)
    absent = "absent clips matched (less shared audio)"
    rate, log = "an hour (target: under 0.1)", f"undistorted: {broadcasts.POOLED}"
    assert oracle["top1"]["noise and room, 3 s"][1] == "100.0 / 100.0"
    assert deaf["top1"]["noise and room, 3 s"][1] == "**0.0** / **0.0**"
    assert oracle["top1"][absent][1] == "0.00 (0.00)"
    assert credulous["top1"][absent][1] == "100.00 (**100.00**)"
    assert oracle["airings"][log][:3] == ["6 of 6", "0", "100.0"]
    assert deaf["airings"][log][:3] == ["0 of 6", "0", "0.0"]
    assert (oracle["under_speech"]["music"], deaf["under_speech"]["music"][0]) == (
        ["100.0"] * 4,
        "0.0",
    )
    assert oracle["unrelated"][rate][-1] == "0.00" and "**" in credulous["unrelated"][rate][-1]
    failed = [label for label, row in oracle["verdicts"].items() if row[1] != "100.0"]
    assert failed == [
        "other voice",
        "other closing 3 s",
        "other word of 0.3-0.6 s",
        "dropout",
        "middle cut",
    ]
    assert deaf["verdicts"]["dropout"][:2] == ["0.0", "**0.0**"]


def test_long_airings_count_split_rows_wrong_verdicts_and_wrong_ends(workshop, monkeypatch):
    monkeypatch.setattr(long_airings, "LEAST_SECONDS", 40)
    oracle, deaf = (
        tables_of(tool, workshop, long_airings=long_airings.long_airings)["long_airings"]
        for tool in (Oracle(), Deaf())
    )
    assert [row[3] for row in oracle.values()] == [1, 1, 0, 0]
    assert oracle["talked over"] == [1] * 5 and deaf["talked over"] == [1, 0, 0, 0, 0]
    split = [Entry("a", 0, 50, verdict="partial"), Entry("a", 50, 97, verdict="partial")]
    assert long_airings.judge_rows(Piece("a", 0, 100), split, is_whole=True) == {
        "logged": True,
        "one_row": False,
        "verdict": False,
        "end": False,
    }


def test_unrelated_broadcasts_air_no_recording_twice_and_none_that_is_indexed(workshop):
    for fold in range(FOLDS):
        files = unrelated._aired(workshop, fold, 120)
        pieces = [piece for file in files["recordings"] for piece in file.pieces]
        assert len({(each.source, each.source_start) for each in pieces}) == len(pieces) == 4
        aired = {p.source for row in files.values() for file in row for p in file.pieces}
        assert not aired & {each.name for each in workshop.shelf.present(fold=fold)}
        assert sum(file.seconds for row in files.values() for file in row) >= 115


def test_versions_share_a_fold_and_their_rows_are_not_counted_as_false(workshop, tmp_path):
    names = ["Humanitarian", "a", "Hv2", *"bcdefg"]
    for seed, name in enumerate(names):
        media.write(tmp_path / f"{name}.wav", np.resize(HISS[seed:], 41 * RATE) / 8, RATE)
    shelf = Shelf(load_recordings({"music": [tmp_path / f"{name}.wav" for name in names]}))
    folds = [[each.piece for each in shelf.absent(fold=fold)] for fold in range(FOLDS)]
    assert sorted(own.count("Humanitarian") for own in folds) == [0, 0, 0, 2]
    assert sorted(each.seconds for each in shelf.present() + shelf.absent()) == [41] * 6 + [123]
    trial = Trial(Credulous(), Workshop(shelf, SURROUNDINGS, tmp_path, 0), Sizes(hours=0.02))
    figures = unrelated.false_airings(trial)
    assert figures[unrelated.VERSIONS]["rows"] == 1
    assert figures["recordings"]["false"] == FOLDS


def test_the_answers_point_at_the_audio_that_was_aired(workshop):
    sources = workshop.shelf.present("music")
    (clip,) = clips.make_clips(workshop, sources, 3, CLEAN, 1, indexed=True)
    (piece,) = clip.pieces
    source = next(each for each in sources if each.name == piece.source)
    expected = source.samples[round(piece.source_start * RATE) :][: 3 * RATE]
    assert np.corrcoef(load_audio(clip.path, RATE), expected)[0, 1] > 0.99


@pytest.mark.parametrize(
    ("effect", "tempo", "pitches"),
    [("none", 0.7, (1, 1)), ("pitch_follows", 1.25, (1.25, 1.25)), ("key", 1, (1.059, 1.19))],
)
def test_changes_move_pitch_and_length_as_they_say(effect, tempo, pitches):
    tone = np.sin(2 * np.pi * 1000 * np.arange(4 * RATE) / RATE).astype("f4")
    channel = Channel(effect=effect)
    played = play(tone, channel, tempo, channel.draw_key(np.random.default_rng(0)))
    ratio = np.argmax(np.abs(np.fft.rfft(played))) * RATE / len(played) / 1000
    assert len(played) == pytest.approx(len(tone) / tempo, rel=0.02)
    assert pitches[0] - 0.002 <= max(ratio, 1 / ratio) <= pitches[1] + 0.002


def test_only_a_waveform_in_common_is_shared_audio(workshop):
    a, b, c = (each.samples[: 6 * RATE] for each in workshop.shelf.present("music"))
    mix = Recording("mix.wav", "music", np.concatenate([c, 0.5 * a + 0.25 * b]))
    workshop.references([mix, *workshop.shelf.present()])
    heard = [Piece("music0.wav", 10, 14, source_start=1, indexed=False)]
    for at, expected in (7.2, True), (1, False):
        entry = Entry("mix.wav", 10, 14, reference_start=at)
        assert is_shared(entry, heard, workshop.reference_path) is expected
    workshop.references([Recording("quote.wav", "music", np.concatenate([a[: 3 * RATE], b, c, c]))])
    longer = [Piece("music0.wav", 0, 20, source_start=0, indexed=False)]
    assert is_shared(Entry("quote.wav", 0, 20, reference_start=0), longer, workshop.reference_path)
    chord = sum(np.sin(hz * np.arange(2 * RATE) / RATE * 2 * np.pi) for hz in (220, 277, 330))
    first, second = chord + 0.01 * np.random.default_rng(0).normal(size=(2, len(chord)))
    assert np.corrcoef(first, second)[0, 1] > 0.99
    assert coherence(first[:RATE], second, RATE) < LEAST_COHERENCE / 2


def test_a_peer_is_also_shown_at_our_false_match_rate():
    def tool(present, absent, **more):
        sections = {"top1": present, "absent": absent}
        return {
            name: {"figures": {"noise and room, 3 s/music": {"scores": s, "shared": 0}}, **more}
            for name, s in sections.items()
        }

    results = {
        "peer": tool([6, 8, 20, 0], [5, 7, 9, 0]),
        "other weights": tool([0, 0, 0, 0], [0, 0, 0, 0], weights=""),
        "VLAFP": tool([1, 1, 1, 0, 0], [0.6, 0, 0, 0, 0.7], weights=""),
    }
    assert [row[1:] for row in report.tables(results, DATA)["peers"].rows] == [
        ["75.0", "75.0 (50.0)"],
        ["25.0", "75.0 (25.0)"],
    ]


def test_the_command_merges_sections_and_keeps_no_mistakes_of_test_audio(workshop, tmp_path):
    for each in [*workshop.shelf.present(), *workshop.shelf.absent()]:
        media.write(tmp_path / "test" / each.kind / each.name, each.samples, RATE)
    media.write(tmp_path / "train/music/filler.wav", synthesize_spot(20, 99, RATE), RATE)
    media.write(tmp_path / "noise/test/hiss.wav", HISS / 8, RATE)
    media.write(tmp_path / "ir/test/echo.wav", np.pad(ECHO, (0, RATE)), RATE)
    folders = [f"--{name}_dir={tmp_path}" for name in ("corpus", "data", "results", "work")]
    small = ["--tools=vlafp", "--clips=1", "--airings=1", "--catalog_hours=0.02,0.1", "--keep"]
    for section in "airings", "growth":
        command = [sys.executable, "-m", "benchmarks.accuracy", f"--sections={section}"]
        subprocess.run([*command, *folders, *small], cwd=ROOT, check=True)
    result = read_result("accuracy", tmp_path)
    assert list(result["tables"]) == ["airings", "growth"]
    airings = result["results"]["VLAFP"]["airings"]
    assert airings["weights"] == Vlafp().weights.identity and "airings" in airings["command"]
    assert airings["figures"]["agreement"]["passages of 5-30 s"]["both"] == 1
    assert not list(tmp_path.glob("*mistakes"))


def test_real_undistorted_clips_and_broadcasts_are_identified(shared_data, tmp_path):
    paths = {
        "songs": sorted((shared_data / "songs").glob("*.mp3")),
        "speech": sorted((shared_data / "LibriSpeech" / "test-other").rglob("*.flac")),
    }
    workshop = Workshop(Shelf(load_recordings(paths)), SURROUNDINGS, tmp_path, 0)
    trial, shelf = Trial(Vlafp(), workshop, Sizes(airings=10)), workshop.shelf
    workshop.references(shelf.absent())
    cells = {
        kind: clips.make_clips(workshop, shelf.present(kind), 3, CLEAN, 40, indexed=True)
        for kind in paths
    }
    for cell in clips.score_cells(trial, trial.catalog(shelf.present()), cells).values():
        assert np.mean(np.array(cell["scores"]) > 0) >= 0.95
    assert broadcasts.clean_airings(trial)["logs"][broadcasts.POOLED]["f1"] >= 0.95
