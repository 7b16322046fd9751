"""Keyword spotting on Speech Commands, with a linear probe over frozen fingerprints."""

from collections.abc import Sequence
from typing import get_args

import numpy as np
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from tqdm import tqdm

from benchmarks.common import command
from benchmarks.common.results import bootstrap
from benchmarks.paper import reported
from benchmarks.paper.baselines import Method
from benchmarks.paper.baselines.method import WINDOW, unit_rows
from benchmarks.paper.comparison import Row, Task, run_from_flags, with_interval
from benchmarks.paper.workload import SAMPLE_RATE, Setup, Workload
from vlafp_jax.audio.decode import load_audio
from vlafp_jax.datasets import speech_commands
from vlafp_jax.datasets.speech_commands import Example
from vlafp_jax.threads import map_ahead

COLUMNS = ("accuracy (95% interval)", "paper")
_INVERSE_PENALTIES = (0.01, 0.1, 1.0)
_EXAMPLES_AT_ONCE = 240


def make_task(workload: Workload) -> Task:
    setup = workload.setup
    parts = {p: speech_commands.examples(setup.data_dir, p) for p in get_args(speech_commands.Part)}

    def measure(method: Method) -> Row:
        train, validation, test = (_features(method, examples) for examples in parts.values())
        probes = [
            make_pipeline(StandardScaler(), LogisticRegression(C=c, max_iter=1000)).fit(*train)
            for c in _INVERSE_PENALTIES
        ]
        best = max(probes, key=lambda probe: probe.score(*validation))
        return {"accuracy": bootstrap(best.predict(test[0]) == test[1], seed=setup.seed)}

    counts = {part: len(examples) for part, examples in parts.items()}
    sizes = ", ".join(f"{count:,} {part}" for part, count in counts.items())
    data = {**counts, "summary": f"Speech Commands v0.01, 12 classes: {sizes} examples"}
    return Task(setup, data, measure, COLUMNS, _cells)


def _features(method: Method, examples: Sequence[Example]) -> tuple[np.ndarray, np.ndarray]:
    vectors = []
    for first in tqdm(range(0, len(examples), _EXAMPLES_AT_ONCE), leave=False, disable=None):
        windows = list(map_ahead(_window, examples[first : first + _EXAMPLES_AT_ONCE]))
        vectors.append(unit_rows(method.embed(np.stack(windows))))
    return np.concatenate(vectors), np.array([example.label for example in examples])


def _window(example: Example) -> np.ndarray:
    samples = load_audio(example.path, SAMPLE_RATE)
    start = int(example.position * max(0, len(samples) - WINDOW))
    window = samples[start : start + WINDOW]
    return np.pad(window, (0, WINDOW - len(window)))


def _cells(row: Row, paper_method: str, _paper_dataset: str) -> list[str]:
    return [with_interval(row["accuracy"]), str(reported.KWS.get(paper_method, ""))]


def main() -> None:
    flags = command.FLAGS
    run_from_flags(make_task, Setup("speech_commands", flags.data_dir, seed=flags.seed))
