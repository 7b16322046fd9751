"""Runs Pex's toolkit around `vlafp match --format pex`: it makes the queries, and it scores."""

import contextlib
import csv
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.common import command
from benchmarks.common.command import FLAGS
from benchmarks.common.results import Table, write_result
from benchmarks.product.accuracy.channel import RATE, levelled
from benchmarks.product.accuracy.ours import Vlafp
from benchmarks.product.accuracy.tools import run_tool
from vlafp_jax import Catalog, datasets
from vlafp_jax.audio.decode import declared_seconds
from vlafp_jax.datasets.collection import audio_under, stable_hash
from vlafp_jax.demo.broadcast import write_wav
from vlafp_jax.errors import ConfigError, DatasetError
from vlafp_jax.training.corpus import load_corpus

_LEAST_SECONDS = 30
_NOISES, _NOISE_SECONDS = 3, 60  # as many as the toolkit has, and longer than any chunk


def main() -> None:
    toolkit = Path(FLAGS.toolkit).resolve()
    if not (toolkit / "evaluate_matches.py").is_file():
        raise ConfigError(f"--toolkit={FLAGS.toolkit}: not the toolkit; give its checkout")
    found = [path for each in command.listed("music_dirs") for path in audio_under(Path(each))]
    music = [path.resolve() for path in found if (declared_seconds(path) or 0) >= _LEAST_SECONDS]
    if not music:
        raise DatasetError(f"--music_dirs={FLAGS.music_dirs}: no music; name folders of it")
    noise = datasets.noise_files(
        FLAGS.data_dir or None, "test" if FLAGS.split == "test" else "train"
    )
    key = stable_hash(repr((music, noise.paths, FLAGS.chunks, FLAGS.seed)))
    folder = Path(FLAGS.work_dir, f"{key:016x}").resolve()
    if not (folder / "annotations.csv").exists():
        _make_queries(toolkit, folder, music, noise.paths)
    if not FLAGS.prepare:
        _score(toolkit, folder, noise.description)


def _make_queries(
    toolkit: Path, folder: Path, music: Sequence[Path], noise: Sequence[Path]
) -> None:
    """References are numbered, since the toolkit knows a track by its file's name alone."""
    for name in "references", "noise":
        (folder / name).mkdir(parents=True, exist_ok=True)
    links = [folder / "references" / f"{n:06}{path.suffix}" for n, path in enumerate(music)]
    for link, path in zip(links, music, strict=True):
        link.unlink(missing_ok=True)
        link.symlink_to(path)
    tape, rng = load_corpus(noise, RATE), np.random.default_rng(FLAGS.seed)
    for number in range(_NOISES):
        samples, _ = tape.excerpt(_NOISE_SECONDS * RATE, rng)
        write_wav(folder / "noise" / f"{number}.wav", levelled(samples), RATE)
    settings = ["--difficulty=hard", f"--num-queries={FLAGS.chunks}", f"--seed={FLAGS.seed}"]
    with contextlib.chdir(folder):  # the toolkit looks for its noise there
        for script, *arguments in (
            ("generate_track_list_from_media_files.py", "--output=tracks.csv", *map(str, links)),
            ("generate_query_audios.py", *settings, "--threads=1", "tracks.csv"),
        ):
            run_tool([sys.executable, str(toolkit / script), *arguments])


def _score(toolkit: Path, folder: Path, noise: str) -> None:
    tool, queries = Vlafp(FLAGS.weights or None), sorted((folder / "queries").iterdir())
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        catalog, matches, scores = (Path(scratch, n) for n in ("catalog", "matches", "scores"))
        with Catalog.create(catalog, weights=tool.weights_file) as opened:
            references = [
                opened.add(path, name=path.name) for path in (folder / "references").iterdir()
            ]
        with matches.open("w") as file:
            match = [sys.executable, "-m", "vlafp_jax", "match", catalog, *queries, "--format=pex"]
            subprocess.run(list(map(str, match)), stdout=file, check=True)
        files = ["-a", folder / "annotations.csv", "-m", matches, "-o", scores]
        run_tool([sys.executable, *map(str, [toolkit / "evaluate_matches.py", *files])])
        totals = read_totals(scores.read_text())
    data: dict[str, Any] = {
        "references": len(references),
        "hours": sum(each.duration for each in references) / 3600,
        "chunks": len((folder / "annotations.csv").read_text().splitlines()) - 1,
        "queries": len(queries),
        "noise": noise,
        "weights": tool.weights.identity,
    }
    table = Table(
        ["Pex toolkit, hard", "recall", "precision", "F1", "its own F, which favours precision"],
        [[level, *(f"{x:.1f}" for x in row.values())] for level, row in totals.items()],
        "{chunks} chunks in {queries} queries; {references} references ({hours:.1f} h).".format(
            **data
        ),
    )
    write_result(
        FLAGS.name,
        config={"chunks": FLAGS.chunks, "split": FLAGS.split},
        seed=FLAGS.seed,
        data=data,
        results=totals,
        tables={"pex": table},
        folder=FLAGS.results_dir,
    )
    print(table.markdown())


def read_totals(report: str) -> dict[str, dict[str, float]]:
    """The evaluator writes a title, a table whose last row is the total, and an empty line."""
    totals = {}
    for part in report.strip().split("\n\n"):
        title, *lines = part.splitlines()
        total = list(csv.DictReader(lines))[-1]
        recall, precision = float(total["recall"]), float(total["precision"])
        totals[title.removesuffix(" results").lower()] = {
            "recall": recall,
            "precision": precision,
            "f1": 2 * recall * precision / (recall + precision or 1),
            "f_score": float(total["f_score"]),
        }
    return totals
