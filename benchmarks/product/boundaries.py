"""Which way of cutting references puts the right one first most often, on development audio.

No threshold is applied, since a score is calibrated for one way only.
"""

import dataclasses
from pathlib import Path

import numpy as np

from benchmarks.common import command
from benchmarks.common.results import Table, bootstrap, write_result
from vlafp_jax.datasets import audio_files
from vlafp_jax.errors import ConfigError
from vlafp_jax.fingerprinter import Fingerprinter
from vlafp_jax.matching import MemoryLibrary, match_clip
from vlafp_jax.model.weights import Weights
from vlafp_jax.settings import Segmentation
from vlafp_jax.training.augment import Augmenter
from vlafp_jax.training.config import Augmentation
from vlafp_jax.training.corpus import Corpus, load_corpus

# All store about as many segments, within the lengths that the model was trained on.
WAYS = {
    "fixed": Segmentation(method="fixed", window_seconds=0.96, hop_seconds=0.68),
    "entropy": Segmentation(method="entropy", max_seconds=1.12),
    "onset": Segmentation(method="onset", max_seconds=0.96),
}
_CLIP_SECONDS = (1.5, 3)
_REFERENCE_SECONDS = 90
Query = tuple[np.ndarray, str]  # samples, and the right reference


def _queries(audio: Corpus, augmenter: Augmenter, seconds: float, count: int) -> list[Query]:
    rng, length, queries = np.random.default_rng(0), int(seconds * audio.sample_rate), []
    for _ in range(count):
        samples, index = audio.excerpt(length, rng)
        queries.append((augmenter.distort(samples, rng).samples, str(index)))
    return queries


def _first_places(
    fingerprinter: Fingerprinter, library: MemoryLibrary, queries: list[Query]
) -> np.ndarray:
    found = (match_clip(fingerprinter, library, q, query="", threshold=1e-6) for q, _ in queries)
    return np.array(
        [
            bool(best) and best[0].reference == name
            for best, (_, name) in zip(found, queries, strict=True)
        ],
        float,
    )


def main() -> None:
    flags = command.FLAGS
    if flags.clips < 1:
        raise ConfigError(f"--clips is {flags.clips}; give 1 or more")
    weights = Weights.load(flags.weights) if flags.weights else Weights.shipped()
    weights, rate = dataclasses.replace(weights, calibration={}), weights.front_end.sample_rate
    whole, noise, rooms = (
        load_corpus(audio_files("folder", Path(flags.corpus_dir, part), "train").paths, rate)
        for part in ("development", "train/noise", "train/rooms")
    )
    openings = [whole.recording(i)[: _REFERENCE_SECONDS * rate] for i in range(len(whole))]
    audio = Corpus(np.concatenate(openings), np.cumsum([0, *map(len, openings)]), rate)
    augmenter = Augmenter(Augmentation(), rate, noise, rooms)
    queries = [_queries(audio, augmenter, seconds, flags.clips) for seconds in _CLIP_SECONDS]
    hits, rows = {}, []
    for way, segmentation in WAYS.items():
        fingerprinter = Fingerprinter(dataclasses.replace(weights, segmentation=segmentation))
        library = MemoryLibrary(
            {str(i): fingerprinter.fingerprint(x) for i, x in enumerate(openings)}
        )
        hits[way] = np.array([_first_places(fingerprinter, library, each) for each in queries])
        lead = bootstrap((hits[way] - hits["fixed"]).ravel()).percent() if way != "fixed" else ""
        shares = [f"{100 * share:.0f}" for share in hits[way].mean(axis=1)]
        rows.append([way, f"{library.segment_count / audio.seconds:.2f}", *shares, lead])
    lengths = [f"first at {seconds} s, %" for seconds in _CLIP_SECONDS]
    note = (
        f"{flags.clips} clips of each length, with noise at 1 to 10 dB, a room and 0.8 to 1.2 "
        f"times the tempo, against {audio.seconds / 3600:.1f} h of development audio; no threshold."
    )
    table = Table(
        ["boundaries", "segments a second", *lengths, "lead over fixed (95%)"], rows, note
    )
    write_result(
        flags.name,
        config={"ways": WAYS, "weights": weights.identity},
        seed=0,
        data=note,
        results={way: each.mean(axis=1) for way, each in hits.items()},
        tables={"all": table},
        folder=flags.results_dir,
    )
    print(table.markdown())
