"""Speed, as ratios within one run; then the paper's runtime table."""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.common import command
from benchmarks.common.command import FLAGS
from benchmarks.common.results import Table, write_result
from benchmarks.paper import runtime_table
from benchmarks.product.speed import commands, crowds, encoders, stages
from vlafp_jax import datasets
from vlafp_jax.audio.decode import load_audio
from vlafp_jax.fingerprinter import Fingerprinter
from vlafp_jax.model.weights import Weights

_ENCODER_SECONDS = 600


def measure_speed(music: list[Path], folder: Path) -> dict[str, Table]:
    files = commands.prepare(music, folder, FLAGS.hours)
    beside = commands.Beside(FLAGS.olaf, FLAGS.released, FLAGS.large_catalog, FLAGS.wide)
    timed = commands.time_commands(files, folder, FLAGS.repeats, beside)
    by_stage = stages.breakdown(files, folder / "catalog")
    ratios = [*commands.ratios(timed, folder), *commands.growth(files, folder)]
    shipped = Fingerprinter(Weights.shipped())
    ratios += crowds.measure(shipped, files.pieces, FLAGS.repeats, FLAGS.seed)
    if FLAGS.audfprint:
        ratios += commands.beside_audfprint(files, folder, timed)
    if FLAGS.encoders:
        minutes = [load_audio(path, 8000)[: 60 * 8000] for path in files.music[:10]]
        ratios += encoders.measure(
            np.concatenate(minutes)[: _ENCODER_SECONDS * 8000], FLAGS.repeats
        )
    names = list(by_stage["monitor"])
    formats = ", ".join(sorted({path.suffix for path in files.music}))
    tables = {
        "ratios": Table(
            ["measure", "figures", "ratio", "target", "met"],
            [ratio.cells() for ratio in ratios],
            f"{files.music_seconds / 3600:.2f} h of music in {len(files.music)} {formats} files; "
            f"{files.broadcast_seconds / 3600:.2f} h of stereo 128 kbit/s MP3 broadcast. Medians "
            f"of {FLAGS.repeats} runs.",
        ),
        "stages": Table(
            ["s an hour of audio, one thread", *names],
            [
                [action, *(f"{spent[name]:.2f}" if name in spent else "-" for name in names)]
                for action, spent in by_stage.items()
            ],
            "For `monitor`, the rest is alignment and scoring.",
        ),
    }
    write_result(
        "speed",
        config={"hours": FLAGS.hours, "repeats": FLAGS.repeats},
        seed=FLAGS.seed,
        data={"music_files": len(files.music), "weights": Weights.shipped().identity},
        results={"ratios": ratios, "commands": timed, "stages": by_stage},
        tables=tables,
        folder=FLAGS.results_dir,
    )
    return tables


def main() -> None:
    if folders := command.listed("music_dirs"):
        music = [p for each in folders for p in datasets.audio_files("folder", each, "test").paths]
        with tempfile.TemporaryDirectory() as folder:
            for table in measure_speed(music, Path(folder)).values():
                print(table.markdown(), end="\n\n")
    if command.listed("methods"):
        runtime_table.main()
