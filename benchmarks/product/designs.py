"""What each set of weights lets the matcher hear, on development audio.

Alignments are ranked by their evidence, since a score is calibrated for one set only.
"""

import dataclasses
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.common import command
from benchmarks.common.results import Table, bootstrap, write_result
from vlafp_jax.datasets import audio_files
from vlafp_jax.errors import ConfigError
from vlafp_jax.fingerprinter import Fingerprinter
from vlafp_jax.matching import MemoryLibrary
from vlafp_jax.matching.score import settings_for
from vlafp_jax.matching.stream import Stream
from vlafp_jax.model.weights import Weights
from vlafp_jax.training import effects
from vlafp_jax.training.augment import Augmenter
from vlafp_jax.training.config import Augmentation
from vlafp_jax.training.corpus import Corpus, load_corpus

_RATE, _REFERENCE_SECONDS = 8000, 150
_CHANCE = 0.14
_FALSE_SHARES = np.arange(1, 11) / 100
_UNDER_VOICE_DB = -13


class Column(NamedTuple):
    seconds: float
    distort: Callable[[np.ndarray, np.random.Generator], np.ndarray]


class Material(NamedTuple):
    present: Corpus
    absent: Corpus
    columns: dict[str, Column]


def _material(corpus: Path) -> Material:
    whole, noise, rooms, voices = (
        load_corpus(audio_files("folder", corpus / part, "train").paths, _RATE)
        for part in ("development", "train/noise", "train/rooms", "development/speech")
    )
    openings = [whole.recording(i)[: _REFERENCE_SECONDS * _RATE] for i in range(len(whole))]
    present, absent = (
        Corpus(np.concatenate(half), np.cumsum([0, *map(len, half)]), _RATE)
        for half in (openings[::2], openings[1::2])
    )
    steady, stretched = (
        Augmenter(Augmentation(time_stretch=each), _RATE, noise, rooms) for each in (False, True)
    )

    def talk_over(samples: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        # Reversed, because half of these voices are indexed.
        return effects.mix(samples, voices.excerpt(len(samples), rng)[0][::-1], _UNDER_VOICE_DB)

    columns = {
        "1 s": Column(1, lambda samples, rng: steady.distort(samples, rng).samples),
        "3 s, with tempo": Column(3, lambda samples, rng: stretched.distort(samples, rng).samples),
        "4 s under a voice": Column(4, talk_over),
    }
    return Material(present, absent, columns)


def credits(weights: Weights, material: Material, clips: int) -> np.ndarray:
    """[columns, clips]: the share of the thresholds at which each clip is named rightly."""
    weights = dataclasses.replace(weights, calibration={"chance": _CHANCE})
    fingerprinter = Fingerprinter(weights)
    settings = dataclasses.replace(settings_for(weights).for_clips(), pitches=(), seeds=6)
    recordings = map(material.present.recording, range(len(material.present)))
    library = MemoryLibrary(
        {str(i): fingerprinter.fingerprint(x) for i, x in enumerate(recordings)}
    )

    def strongest(query: np.ndarray) -> tuple[float, int]:
        stream = Stream(fingerprinter, library, settings, threshold=1.0)
        found = [each for turn in stream.search.rounds([query]) for each in stream.alignments(turn)]
        return max(((each.evidence, each.reference_id) for each in found), default=(0.0, -1))

    def tried(audio: Corpus, column: Column) -> np.ndarray:
        rng, outcomes = np.random.default_rng(0), []
        for _ in range(clips):
            samples, index = audio.excerpt(round(column.seconds * _RATE), rng)
            evidence, found = strongest(column.distort(samples, rng))
            outcomes.append(evidence * (audio is material.absent or found == index))
        return np.array(outcomes)

    return np.array(
        [
            (tried(material.present, column)[:, None] > bars).mean(axis=1)
            for column in material.columns.values()
            for bars in [np.quantile(tried(material.absent, column), 1 - _FALSE_SHARES)]
        ]
    )


def _named(given: Sequence[str]) -> dict[str, Weights]:
    if not given or not all("=" in each for each in given):
        raise ConfigError("--weights lacks a label or a file; give LABEL=FILE,LABEL=FILE")
    return {label: Weights.load(file) for label, file in (each.split("=", 1) for each in given)}


def main() -> None:
    flags, named = command.FLAGS, _named(command.listed("weights"))
    if flags.clips < 1:
        raise ConfigError(f"--clips is {flags.clips}; give 1 or more")
    material = _material(Path(flags.corpus_dir))
    Path(flags.work_dir).mkdir(parents=True, exist_ok=True)

    @cache
    def kept(label: str) -> np.ndarray:
        path = Path(flags.work_dir, f"{named[label].identity[:12]}-{flags.clips}.npy")
        if not path.exists():
            np.save(path, credits(named[label], material, flags.clips))
        return np.load(path)

    first = next(iter(named))
    rows = [
        [
            label,
            *(f"{100 * share:.1f}" for share in kept(label).mean(axis=1)),
            bootstrap((kept(label) - kept(first)).ravel()).percent() * (label != first),
        ]
        for label in named
    ]
    note = (
        f"Percent named rightly, averaged over the thresholds that 1 to 10% of absent clips pass. "
        f"{flags.clips} clips a column, and as many absent ones, against "
        f"{material.present.seconds / 3600:.1f} h of development audio. The first two columns have "
        f"noise and a room. The interval leaves out the thresholds' own error."
    )
    table = Table(["weights", *material.columns, "lead over the first (95%)"], rows, note)
    write_result(
        flags.name,
        config={label: weights.identity for label, weights in named.items()},
        seed=0,
        data=note,
        results={label: kept(label).mean(axis=1) for label in named},
        tables={"all": table},
        folder=flags.results_dir,
    )
    print(table.markdown())
