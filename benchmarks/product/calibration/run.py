"""Runs each folder's trials, fits the score, and tabulates it on the folders held out."""

import json
import pickle
import zlib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

import joblib
import numpy as np
from tqdm import tqdm

from benchmarks.common import command
from benchmarks.common.command import FLAGS
from benchmarks.common.results import Table, write_result
from benchmarks.product.calibration.size import fit_size, size_table, size_trials
from vlafp_jax.demo.synthesis import synthesize_spot
from vlafp_jax.errors import DatasetError
from vlafp_jax.jobs.indexing import load_weights
from vlafp_jax.matching.scoring import Calibration
from vlafp_jax.threads import usable_cores
from vlafp_jax.training.augment import Augmenter
from vlafp_jax.training.calibration import Survey, run_trials, teaching_trials
from vlafp_jax.training.config import Augmentation
from vlafp_jax.training.corpus import Corpus, load_corpus
from vlafp_jax.training.families import Family, families
from vlafp_jax.training.score_fit import Trials, fit_score
from vlafp_jax.training.trials import Trial, TrialBench

Result = TypeVar("Result")
Run = Callable[[TrialBench, int], Iterable[Trial]]

_MOST_FILES = 1500  # of a folder
# Their files are stems, faster versions or overlapping cuts of one another, so none is absent.
_SELF_QUOTING = ("fretsonfire", "supertuxkart", "turkish-makam", "klettres")
_CLIP_SECONDS, _PASSAGE_SECONDS = (1, 3, 10), (3, 5, 12)


def define_flags() -> None:
    command.define("corpus_dir", "corpus", "What vlafp_jax.corpus_builder built.")
    command.define("weights", "", "The weights to calibrate; the shipped ones by default.")
    command.define("out", "runs/calibrated.npz", "Weights, or a .json file for the score alone.")
    command.define("work_dir", "runs/calibration", "Finished trials are kept here, to resume from.")
    command.define("clips", 72, "Known clips, and absent ones, for each folder.")
    command.define("lessons", 120, "Further trials for the network's fit, and for each size.")
    command.define("catalog_hours", "", "Sizes that fit the catalogue-size terms, as 1,10,100.")
    command.define("seed", 0, "Decides the trials.")
    command.define_result_flags("calibration", methods=None)


def run_from_flags() -> None:
    weights, corpus = load_weights(FLAGS.weights or None), Path(FLAGS.corpus_dir)
    rate, work = weights.front_end.sample_rate, Path(FLAGS.work_dir, weights.identity[:12])
    training, development = (_families(corpus / split, rate) for split in ("train", "development"))
    found = [*training, *development, _synthetic(rate)]
    noise, rooms, voices = (
        _load(corpus / "train" / kind, rate) for kind in ("noise", "rooms", "speech/librispeech*")
    )
    augmenter = Augmenter(Augmentation(), rate, noise, rooms)
    survey = Survey(weights, found, np.random.default_rng(FLAGS.seed))

    def bench(family: Family, purpose: str = "") -> TrialBench:
        rng = np.random.default_rng([FLAGS.seed, zlib.crc32((_name(family) + purpose).encode())])
        return survey.bench(family, augmenter, voices, rng)

    def tried(run: Run, count: int, purpose: str = "") -> list[list[Trial]]:
        paths = [work / f"{_name(family)}{purpose}-{count}-{FLAGS.seed}" for family in found]
        missing = [pair for pair in zip(paths, found, strict=True) if not pair[0].exists()]
        joblib.Parallel(usable_cores(), batch_size=1, max_nbytes=None)(
            joblib.delayed(_try_family)(path, run, bench(family, purpose), count)
            for path, family in tqdm(missing, "Trials", disable=None)
        )
        return [pickle.loads(path.read_bytes()) for path in paths]

    counted, taught = tried(run_trials, FLAGS.clips), tried(teaching_trials, FLAGS.lessons, "+")
    trials = [first + second for first, second in zip(counted, taught, strict=True)]
    fitted, held_out = fit_score(survey.calibration, trials)
    tables = {"held_out": _held_out_table(held_out, trials)}
    if hours := [float(each) for each in command.listed("catalog_hours")]:
        by_size = _kept(
            work / f"sizes-{FLAGS.catalog_hours}-{FLAGS.lessons}-{FLAGS.seed}",
            lambda: size_trials(
                survey.weights, [*map(bench, development)], training, hours, FLAGS.lessons
            ),
        )
        fitted = fit_size(fitted, by_size)
        tables["sizes"] = size_table(fitted, by_size)
    constants = {
        name: value for name, value in vars(fitted).items() if name not in ("network", "sketched")
    }
    constants["sketched"] = {name: getattr(fitted.sketched, name, None) for name in constants}
    write_result(
        FLAGS.name,
        config={
            "clips": FLAGS.clips,
            "lessons": FLAGS.lessons,
            "catalog_hours": hours,
            "weights": weights.identity,
        },
        seed=FLAGS.seed,
        data={"folders": [*map(_name, found)]},
        results=constants,
        tables=tables,
        folder=FLAGS.results_dir,
    )
    calibrated = fitted.stored_with(survey.weights)
    if FLAGS.out.endswith(".json"):
        Path(FLAGS.out).write_text(json.dumps(calibrated.calibration["score"]) + "\n")
    else:
        calibrated.save(FLAGS.out)
    for table in tables.values():
        print(table.markdown(), end="\n\n")


def _try_family(path: Path, run: Run, bench: TrialBench, count: int) -> None:
    _kept(path, lambda: list(run(bench, count)))


def _load(pattern: Path, rate: int) -> Corpus:
    paths = [path for folder in pattern.parent.glob(pattern.name) for path in folder.rglob("*.wav")]
    if not paths:
        raise DatasetError(f"{pattern}: no audio; build the corpus, and name it with --corpus_dir")
    return load_corpus(sorted(paths)[:_MOST_FILES], rate)


def _families(split: Path, rate: int) -> list[Family]:
    found: list[Family] = []
    for kind in "music", "songs", "speech":
        for folder in sorted((split / kind).glob("*/")):
            if folder.name.startswith(_SELF_QUOTING):
                continue
            corpus = _load(folder, rate)
            whole = replace(corpus, folders=[folder] * len(corpus))
            # The encoder has not heard the development audio, so its mistakes there count most.
            found += families([whole], is_speech=kind == "speech", in_full=split.name != "train")
    return found


def _synthetic(rate: int) -> Family:
    """Jingles of pure tones, which are drier and more repetitive than any recording."""
    lengths = enumerate([30, 110] * 6, start=5000)
    recordings = [synthesize_spot(seconds, seed, rate) for seed, seconds in lengths]
    return Family(Path("synthetic"), recordings, is_speech=False)


def _name(family: Family) -> str:
    return family.folder.name if family.folder else ""


def _kept(path: Path, make: Callable[[], Result]) -> Result:
    if not path.exists():
        result = pickle.dumps(make())
        path.parent.mkdir(parents=True, exist_ok=True)
        path.with_suffix(".partial").write_bytes(result)
        path.with_suffix(".partial").replace(path)
    kept: Result = pickle.loads(path.read_bytes())
    return kept


def _held_out_table(held_out: Sequence[Calibration], trials: Trials) -> Table:
    rows = []
    for label, rules in (
        ("with sketches", held_out),
        ("without", [replace(each, sketched=None) for each in held_out]),
    ):
        outcomes = [
            (trial, any(rule.log_odds(each) >= 0 for each in trial.true + trial.false))
            for rule, family in zip(rules, trials, strict=True)
            for trial in family
            if not trial.is_sought
        ]
        rows.append([label, *_cells(outcomes)])
    columns = ["% of clips named at 1 / 3 / 10 s", "% of passages logged at 3 / 5 / 12 s"]
    return Table(
        ["held out", *columns, "absent clips matched", "false airings", "% of remixes logged"],
        rows,
        f"{len(trials)} folders.",
    )


def _cells(outcomes: Sequence[tuple[Trial, bool]]) -> list[str]:
    def passed(*kind: bool, seconds: float = 0) -> list[bool]:
        return [
            has_passed
            for trial, has_passed in outcomes
            if (trial.is_absent, trial.is_stream, trial.is_remix) == kind
            and (not seconds or abs(trial.seconds - seconds) < 0.1)
        ]

    def percent(each: Sequence[bool]) -> str:
        return f"{100 * sum(each) / max(1, len(each)):.0f}"

    clips = passed(True, False, False)
    hours = sum(t.seconds for t, _ in outcomes if t.is_absent and t.is_stream and not t.is_remix)
    return [
        " / ".join(percent(passed(False, False, False, seconds=each)) for each in _CLIP_SECONDS),
        " / ".join(percent(passed(False, True, False, seconds=each)) for each in _PASSAGE_SECONDS),
        f"{sum(clips)} of {len(clips)}",
        f"{sum(passed(True, True, False))} in {hours / 3600:.1f} h",
        percent(passed(True, True, True)),
    ]
