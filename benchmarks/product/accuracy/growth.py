"""The same noisy clips against ever larger catalogues of real audio."""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from shutil import copytree

import numpy as np
import soxr

from benchmarks.product.accuracy.channel import NOISY
from benchmarks.product.accuracy.clips import make_clips, score_cells
from benchmarks.product.accuracy.ours import Vlafp
from benchmarks.product.accuracy.recordings import Recording, Shelf
from benchmarks.product.accuracy.trial import Figures, Trial
from vlafp_jax.catalog import Store
from vlafp_jax.errors import ConfigError
from vlafp_jax.fingerprinter import Fingerprinter
from vlafp_jax.training.corpus import Corpus, load_corpus

_CLIP_SECONDS = 3
_FILLER_SECONDS = 240  # of each reference
_FILLER_RATE = 8000
_GOLDEN = 0.618034


def growth(trial: Trial) -> Figures:
    workshop, shelf = trial.workshop, trial.workshop.shelf
    smallest, *larger = sorted(trial.sizes.catalog_hours)
    if larger and not trial.filler:
        raise ConfigError("the growth section needs other audio; give --corpus_dir or --filler_dir")
    workshop.references(shelf.absent())
    targets = _about(smallest, shelf)
    cells = {
        f"{label}/{kind}": make_clips(workshop, sources, _CLIP_SECONDS, NOISY, count, indexed=is_in)
        for kind in shelf.kinds
        for label, sources, count, is_in in (
            ("present", [each for each in targets if each.kind == kind], trial.sizes.clips, True),
            ("absent", shelf.absent(kind), trial.sizes.clips, False),
        )
    }
    catalog, hours = trial.catalog(targets), sum(each.seconds for each in targets) / 3600
    figures = {f"{smallest:g}": {"hours": hours, "cells": score_cells(trial, catalog, cells)}}
    filler = load_corpus(trial.filler, _FILLER_RATE) if larger else None
    done = 0
    for size in larger:
        assert filler
        wanted = max(done, round((size - hours) * 3600 / _FILLER_SECONDS))
        if isinstance(trial.tool, Vlafp):
            grow = partial(_grow, catalog, filler, range(done, wanted))
            catalog = trial.cached((catalog.name, len(filler.tape), wanted), grow)
        figures[f"{size:g}"] = {
            "hours": hours + wanted * _FILLER_SECONDS / 3600,
            "filler_hours": filler.seconds / 3600,
            "cells": score_cells(trial, catalog, cells),
        }
        done = wanted
    return figures


def _about(hours: float, shelf: Shelf) -> list[Recording]:
    """Recordings for that many hours, each time of the kind that has least so far."""
    waiting = {kind: shelf.present(kind)[::-1] for kind in shelf.kinds}
    seconds = dict.fromkeys(shelf.kinds, 0.0)
    chosen = []
    while any(waiting.values()) and (sum(seconds.values()) < hours * 3600 or 0 in seconds.values()):
        kind = min((each for each in waiting if waiting[each]), key=seconds.__getitem__)
        chosen.append(waiting[kind].pop())
        seconds[kind] += chosen[-1].seconds
    return chosen


def _grow(smaller: Path, filler: Corpus, numbers: Sequence[int], path: Path) -> None:
    copytree(smaller, path)
    with Store.open(path) as store:
        engine = Fingerprinter(store.weights)
        for number, (samples, speed) in zip(numbers, _replayed(filler, numbers), strict=True):
            if (rate := _FILLER_RATE * speed) != engine.sample_rate:
                samples = soxr.resample(samples, rate, engine.sample_rate, "LQ")
            if len(fingerprints := engine.reference(samples)):
                store.add(fingerprints, name=f"filler{number}")
        store.update_index()


def _replayed(filler: Corpus, numbers: Sequence[int]) -> Iterator[tuple[np.ndarray, float]]:
    """All of the filler in a shuffled order, and then again at speeds from 0.71 to 1.41."""
    length = _FILLER_SECONDS * _FILLER_RATE
    order = np.random.default_rng(0).permutation(max(1, len(filler.tape) // length))
    for replay, place in (divmod(number, len(order)) for number in numbers):
        speed = 2 ** ((0.5 + replay * _GOLDEN) % 1 - 0.5)
        part = filler.tape[order[place] * length :][: round(length * speed)]
        yield np.resize(part.astype(np.float32), round(length * speed)), speed
