"""Runs the chosen sections with each tool, and merges their figures into one result file."""

import json
import logging
import shutil
import time
from collections.abc import Callable, Sequence
from pathlib import Path

from filelock import FileLock

from benchmarks.common import command
from benchmarks.common.command import FLAGS
from benchmarks.common.results import plain, provenance, read_result, write_result
from benchmarks.product.accuracy import (
    broadcasts,
    clips,
    growth,
    long_airings,
    report,
    unrelated,
    verdicts,
)
from benchmarks.product.accuracy.channel import RATE, Surroundings
from benchmarks.product.accuracy.ours import Vlafp
from benchmarks.product.accuracy.recordings import KINDS, Shelf, load_recordings
from benchmarks.product.accuracy.tools import Audfprint, Deaf, Olaf, Tool
from benchmarks.product.accuracy.trial import Figures, Sizes, Trial
from benchmarks.product.accuracy.workshop import RECIPE_VERSION, Workshop
from vlafp_jax import datasets
from vlafp_jax.datasets.collection import audio_under, stable_hash
from vlafp_jax.errors import ConfigError, DatasetError
from vlafp_jax.training.corpus import load_corpus

SECTIONS: dict[str, Callable[[Trial], Figures]] = {
    "top1": clips.top1,
    "changes": clips.changes,
    "absent": clips.absent,
    "airings": broadcasts.airings,
    "clean_airings": broadcasts.clean_airings,
    "under_speech": broadcasts.under_speech,
    "long_airings": long_airings.long_airings,
    "unrelated": unrelated.false_airings,
    "verdicts": verdicts.verdicts,
    "growth": growth.growth,
}
_PEERS_SECTIONS = ("top1", "changes", "absent", "airings", "clean_airings")
_log = logging.getLogger(__name__)


def main() -> None:
    _log.setLevel(logging.INFO)
    tools = [Deaf()] if FLAGS.prepare else _tools()
    workshop, data = _workshop()
    filler = _files([FLAGS.filler_dir] if FLAGS.filler_dir else _in_corpus("train", *KINDS))
    sections, origin = _sections(workshop.shelf, filler), provenance()
    measured: dict[str, Figures] = {}
    for tool in tools:
        is_peer = not isinstance(tool, Vlafp | Deaf)
        sizes = _sizes(FLAGS.peer_share if is_peer else 1)
        for name in (each for each in sections if each in _PEERS_SECTIONS or not is_peer):
            trial, started = Trial(tool, workshop, sizes, filler), time.process_time()
            record = {"figures": SECTIONS[name](trial), "sizes": sizes, **origin}
            _log.info("%s, %s: %.0f CPU s", tool.name, name, time.process_time() - started)
            if isinstance(tool, Vlafp):
                record["weights"] = tool.weights.identity
                if FLAGS.split != "test":  # test audio gives figures, and is never studied
                    _write_mistakes(name, trial.mistakes)
            if not FLAGS.prepare:
                measured.setdefault(tool.name, {})[name] = plain(record)
                _merge(tool.name, name, plain(record), data, workshop.folder)
    print("\n\n".join(table.markdown() for table in report.tables(measured, data).values()))
    if not (FLAGS.keep or FLAGS.prepare):
        shutil.rmtree(workshop.folder)


def _sections(shelf: Shelf, filler: Sequence[Path]) -> list[str]:
    """Those that are named, or else all that the audio allows."""
    if unknown := set(named := command.listed("sections")) - set(SECTIONS):
        raise ConfigError(f"{min(unknown)}: unknown section; choose from {', '.join(SECTIONS)}")
    lacking = set() if filler else {"growth"}
    if "speech" not in shelf.kinds or len(shelf.kinds) == 1:
        lacking |= {"airings", "clean_airings", "under_speech", "long_airings", "verdicts"}
    if all(each.seconds < long_airings.LEAST_SECONDS for each in shelf.present("songs", "music")):
        lacking.add("long_airings")
    return named or [name for name in SECTIONS if name not in lacking]


def _sizes(share: float) -> Sizes:
    try:
        hours = [float(each) for each in command.listed("catalog_hours")] or [1.0]
    except ValueError as error:
        raise ConfigError(f"--catalog_hours={FLAGS.catalog_hours}: give numbers") from error
    clips, airings = (max(1, round(share * count)) for count in (FLAGS.clips, FLAGS.airings))
    rows = [each for each in FLAGS.rows.split(";") if each]
    return Sizes(clips, airings, share * FLAGS.hours, hours, rows)


def _tools() -> list[Tool]:
    names = dict.fromkeys([*command.listed("tools"), *["olaf"] * bool(FLAGS.olaf)])
    return [_tool(name) for name in names]


def _tool(name: str) -> Tool:
    if name == "vlafp":
        threshold = FLAGS.threshold if FLAGS.threshold >= 0 else None
        return Vlafp(FLAGS.weights or None, FLAGS.label, threshold, FLAGS.wide)
    if name == "audfprint":
        return Audfprint(decoded=True)
    if name == "audfprint-dense":
        return Audfprint("audfprint2, dense", ("--density=100", "--fanout=8"), decoded=True)
    if name == "olaf" and FLAGS.olaf:
        return Olaf(FLAGS.olaf)
    raise ConfigError(f"{name}: choose vlafp, audfprint, audfprint-dense, or olaf with --olaf=PATH")


def _in_corpus(split: str, *kinds: str) -> list[str]:
    folders = [Path(FLAGS.corpus_dir, split, kind) for kind in kinds if FLAGS.corpus_dir]
    return [str(folder) for folder in folders if folder.is_dir()]


def _files(folders: Sequence[str]) -> list[Path]:
    return [path for folder in folders for path in audio_under(Path(folder))]


def _source_files() -> dict[str, list[Path]]:
    split = "test" if FLAGS.split == "test" else "development"
    paths = {kind: _files(_in_corpus(split, kind)) for kind in KINDS}
    if FLAGS.corpus_dir and not any(paths.values()):
        raise DatasetError(f"{FLAGS.corpus_dir}: no audio in {split}/music, speech or songs")
    for kind, flag in ("music", "music_dirs"), ("speech", "speech_dir"), ("songs", "songs_dir"):
        for folder in command.listed(flag):
            paths[kind] += datasets.audio_files("folder", folder, "test").paths
    if not (paths["speech"] or FLAGS.corpus_dir):
        paths["speech"] += datasets.audio_files("librispeech", FLAGS.data_dir or None, "test").paths
    left_out = command.listed("leave_out")
    return {kind: [p for p in files if p.stem not in left_out] for kind, files in paths.items()}


def _workshop() -> tuple[Workshop, Figures]:
    if FLAGS.split not in ("test", "development", "train"):
        raise ConfigError(f"--split={FLAGS.split}: choose development or test")
    split: datasets.Split = "test" if FLAGS.split == "test" else "train"
    paths = _source_files()
    noise = datasets.noise_files(FLAGS.data_dir or None, split)
    rooms = datasets.impulse_response_files(FLAGS.data_dir or None, split)
    groups = [*paths.values(), noise.paths, rooms.paths]
    files = [[(path.name, path.stat().st_size) for path in group] for group in groups]
    shelf = Shelf(load_recordings(paths))
    data = {
        "split": FLAGS.split,
        "hours": shelf.hours(),
        "references": {kind: len(shelf.present(kind)) for kind in shelf.kinds},
        "indexed_hours": sum(each.seconds for each in shelf.present()) / 3600,
        "noise": f"{noise.description} ({len(noise)} files)",
        "rooms": f"{rooms.description} ({len(rooms)} files)",
        "digest": f"{stable_hash(repr((files, FLAGS.seed, RECIPE_VERSION))):016x}",
    }
    surroundings = Surroundings(load_corpus(noise.paths, RATE), load_corpus(rooms.paths, RATE))
    folder = Path(FLAGS.work_dir, str(data["digest"])).resolve()
    folder.mkdir(parents=True, exist_ok=True)
    return Workshop(shelf, surroundings, folder, FLAGS.seed), data


def _merge(tool: str, section: str, record: Figures, data: Figures, lock_folder: Path) -> None:
    """Runs of other sections and tools on the same audio may be writing at the same time."""
    with FileLock(lock_folder / "results.lock"):
        earlier, results = read_result(FLAGS.name, FLAGS.results_dir), {}
        if earlier and earlier["data"].get("digest") == data["digest"]:
            results = earlier["results"]
        elif earlier:
            _log.warning("%s.json was of other audio; it starts afresh", FLAGS.name)
        results.setdefault(tool, {})[section] = record
        write_result(
            FLAGS.name,
            config="each section of `results` has its own command, commit and sizes",
            seed=FLAGS.seed,
            data=data,
            results=results,
            tables=report.tables(results, data),
            folder=FLAGS.results_dir,
        )


def _write_mistakes(section: str, mistakes: Sequence[Figures]) -> None:
    path = Path(FLAGS.results_dir, f"{FLAGS.name}-mistakes", f"{section}.jsonl")
    path.parent.mkdir(parents=True, exist_ok=True)
    rows = (
        {key: str(value) if isinstance(value, Path) else plain(value) for key, value in row.items()}
        for row in mistakes
    )
    path.write_text("".join(json.dumps(row) + "\n" for row in rows))
