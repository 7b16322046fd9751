"""How the false matches and the rivals of true ones grow with a catalogue of real audio."""

import itertools
import logging
import math
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.common.results import Table
from vlafp_jax.audio.frames import audible, compute_frames, to_mel
from vlafp_jax.catalog import Store
from vlafp_jax.catalog.storage import adding
from vlafp_jax.fingerprinter import Fingerprinter
from vlafp_jax.matching.scoring import Calibration
from vlafp_jax.model.weights import Weights
from vlafp_jax.records import Fingerprints
from vlafp_jax.training.families import Family
from vlafp_jax.training.score_fit import FALSE_PER_CLIP, level_passed_by
from vlafp_jax.training.trials import Trial, TrialBench

_log = logging.getLogger(__name__)
_CLIP_SECONDS = (3, 1, 3, 5)
_REPLAYS = 8  # of each recording's spectra at a time
_CROWDED = np.geomspace(1e4, 1e8, 81)
_GOLDEN = 0.618034

BySize = dict[int, list[Trial]]  # by the catalogue's segments


def size_trials(
    weights: Weights,
    benches: Sequence[TrialBench],
    filler: Sequence[Family],
    hours: Sequence[float],
    clips: int,
) -> BySize:
    """The same queries at each size. Each bench's own references are always there."""
    by_size = {}
    replays = _replays(Fingerprinter(weights), filler)
    with (
        tempfile.TemporaryDirectory() as folder,
        Store.create(Path(folder, "catalog"), weights) as store,
    ):
        for bench in benches:
            bench.move_to(store, lambda each: store.add(each, name=f"{id(each)}").id)
        seconds = sum(each.duration for each in store.references())
        for size in sorted(hours):
            while seconds < size * 3600:
                with store.database.writing() as connection:
                    for each in itertools.islice(replays, _REPLAYS):
                        seconds += each.duration
                        prepared = adding.prepare(store.codec, [each], name=f"filler {seconds}")
                        adding.put(connection, store.codec, prepared)
            store.update_index()
            store.refresh()
            _log.info("trying a catalogue of %.0f hours", seconds / 3600)
            trials = by_size[store.segment_count] = list[Trial]()
            for bench, number in itertools.product(benches, range(clips)):
                length, bench.rng = _CLIP_SECONDS[number % 4], np.random.default_rng(number)
                trials += [bench.known_clip(length), bench.absent(length, is_stream=False)[0]]
    return by_size


def fit_size(fitted: Calibration, by_size: BySize) -> Calibration:
    """Hold the true matches' rivalry level, and then the tail of the false matches' scores."""
    crowding = np.log(np.maximum(1, np.array([*by_size]) / fitted.segments))
    nearness = [
        np.mean(
            [
                each.rivals.mean()
                for trial in trials
                for each in trial.true
                if each.rivals is not None
            ]
        )
        for trials in by_size.values()
    ]
    growth = max(0.0, float(np.polyfit(crowding, nearness, 1)[0])) / fitted.chance
    free = _with_size(fitted, growth, math.inf)
    bars = [
        level_passed_by(
            np.array(_best(free, trials, size, absent=True)), FALSE_PER_CLIP * len(trials) / 2
        )
        for size, trials in by_size.items()
    ]
    # The relatives' false matches are there at every size; the filler adds its own to them.
    added = (np.array([*by_size]) - min(by_size)) / _CROWDED[:, None]
    misfits = np.square(bars - np.log(math.exp(bars[0]) + added + 1e-9)).sum(axis=1)
    return _with_size(fitted, growth, float(_CROWDED[misfits.argmin()]))


def _with_size(rule: Calibration, growth: float, crowded: float) -> Calibration:
    sketched = rule.sketched and _with_size(rule.sketched, growth, crowded)
    return replace(rule, rival_growth=growth, crowded_segments=crowded, sketched=sketched)


def size_table(fitted: Calibration, by_size: BySize) -> Table:
    rows = []
    for size, trials in by_size.items():
        named, false = (
            np.array(_best(fitted, trials, size, absent=side)) >= 0 for side in (False, True)
        )
        rows.append([f"{size:,}", f"{100 * named.mean():.1f}", f"{false.sum()} of {len(false)}"])
    return Table(["segments", "% of 1 to 5 s clips that pass", "absent clips matched"], rows)


def _best(score: Calibration, trials: Sequence[Trial], size: int, *, absent: bool) -> list[float]:
    return [
        max((score.log_odds(each, size) for each in trial.true + trial.false), default=-math.inf)
        for trial in trials
        if trial.is_absent == absent
    ]


def _replays(fingerprinter: Fingerprinter, filler: Sequence[Family]) -> Iterator[Fingerprints]:
    """Every recording, and then again and again at speeds from 0.7 to 1.4.

    A change of speed scales both axes of a spectrogram, so one transform serves many replays.
    """
    front_end, segmentation = fingerprinter.weights.front_end, fingerprinter.segmentation
    recordings = [each for family in filler for each in family.recordings]
    order, length = (
        np.random.default_rng(0).permutation(len(recordings)),
        front_end.to_frames(segmentation.window_seconds),
    )
    for index in order:
        yield fingerprinter.fingerprint(recordings[index].astype(np.float32))
    for turn, index in itertools.product(range(1000), order):
        power = compute_frames(recordings[index].astype(np.float32), front_end).power
        for replay in range(turn * _REPLAYS, (turn + 1) * _REPLAYS):
            speed = 2 ** ((0.5 + (replay + 1) * _GOLDEN) % 1 - 0.5)
            mel = to_mel(
                power[np.arange(0, len(power) - 1, speed).astype(int)], front_end, 1 / speed
            )
            hop = segmentation.hop_seconds * front_end.sample_rate / front_end.hop
            spans = np.arange(0, len(mel) - length, hop).astype(np.int64)[:, None] + [0, length]
            spans = spans[audible(mel, spans)]
            if len(spans):
                starts, ends = front_end.to_seconds(spans).T
                yield Fingerprints(fingerprinter.embedder.embed(mel, spans), starts, ends, ends[-1])
