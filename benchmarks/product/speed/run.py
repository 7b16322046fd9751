"""Speed, as ratios within one run; then the paper's runtime table."""

import json
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.common import command
from benchmarks.common.command import FLAGS
from benchmarks.common.results import ROOT, Table, write_result
from benchmarks.paper import runtime_table
from benchmarks.paper.setup_flags import setup_from_flags
from benchmarks.product.speed import commands, encoders, stages
from benchmarks.product.speed.timing import Ratio
from vlafp_jax import datasets
from vlafp_jax.audio.decode import load_audio
from vlafp_jax.model.weights import Weights
from vlafp_jax.training.loop import train
from vlafp_jax.training.recipe import load_recipe, override

_ENCODER_SECONDS = 600
_TRAINING_STEPS = {"fma.py": 3, "shipped.py": 15}  # timed, after as many to warm up


def data_wait(recipe: str, music: Path, folder: Path) -> Ratio:
    steps, workdir = _TRAINING_STEPS[recipe], folder / recipe
    changes = {
        "workdir": str(workdir),
        "steps": 2 * steps,
        "log_every": steps,
        "validation_anchors": 1,
        "calibration_clips": 0,
        "data": {"dataset": "folder", "audio_dir": str(music), "data_dir": FLAGS.data_dir},
    }
    train(override(load_recipe(ROOT / "configs" / recipe), changes))
    last = json.loads((workdir / "metrics.jsonl").read_text().splitlines()[-1])
    step = last["seconds_per_step"]
    name = f"training `{recipe}`: waiting for data over a step"
    return Ratio(name, last["data_wait_share"] * step, step, "s", at_most=0.1)


def measure_speed(music: list[Path], folder: Path) -> dict[str, Table]:
    files = commands.prepare(music, folder, FLAGS.hours)
    ours = commands.time_commands(files, folder, FLAGS.repeats)
    peers = commands.time_peers(files, folder, audfprint=FLAGS.audfprint, olaf=FLAGS.olaf)
    by_stage = stages.breakdown(files, folder / "catalog")
    index = by_stage["index"]
    fingerprinting = sum(index.values()) - index["decoding"]
    excerpt = np.concatenate([load_audio(path, 8000)[: 60 * 8000] for path in files.music[:10]])
    training = folder / "training"
    training.mkdir()
    for number, path in enumerate(files.music[:4]):
        (training / f"{number}{path.suffix}").symlink_to(path.resolve())
    ratios = [
        *commands.ratios(ours, peers),
        *encoders.measure(excerpt[: _ENCODER_SECONDS * 8000], FLAGS.repeats),
        Ratio(
            f"{stages.PACKING} over all fingerprinting",
            index[stages.PACKING],
            fingerprinting,
            "s an hour",
            at_most=0.05,
        ),
        *(data_wait(recipe, training, folder) for recipe in _TRAINING_STEPS),
        *commands.growth(files, folder),
    ]
    names = list(by_stage["monitor"])
    formats = ", ".join(sorted({path.suffix for path in files.music}))
    tables = {
        "ratios": Table(
            ["measure", "figures", "ratio", "target", "met"],
            [ratio.cells() for ratio in ratios],
            f"{files.music_seconds / 3600:.2f} h of music in {len(files.music)} {formats} files; "
            f"{files.broadcast_seconds / 3600:.2f} h of stereo 128 kbit/s MP3 broadcast. Medians "
            f"of {FLAGS.repeats} runs; the peers' better time of one run a setting.",
        ),
        "warm_up": Table(
            ["whole process, s", *ours],
            [
                ["first run", *(f"{each.first:.2f}" for each in ours.values())],
                ["later runs", *(f"{each.median:.2f}" for each in ours.values())],
            ],
        ),
        "stages": Table(
            ["s an hour of audio", *names],
            [
                [action, *(f"{spent[name]:.2f}" if name in spent else "-" for name in names)]
                for action, spent in by_stage.items()
            ],
            "Stages run one after another on one thread; the commands overlap them. For monitor, "
            "the rest is alignment and scoring.",
        ),
    }
    write_result(
        "speed",
        config={"hours": FLAGS.hours, "repeats": FLAGS.repeats},
        seed=FLAGS.seed,
        data={"music_files": len(files.music), "weights": Weights.shipped().identity},
        results={"ratios": ratios, "commands": ours, "peers": peers, "stages": by_stage},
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
    if methods := command.listed("methods"):
        table = runtime_table.run(setup_from_flags(), methods, Path(FLAGS.results_dir), FLAGS.name)
        print(table.markdown())
