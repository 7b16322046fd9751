"""Calibrates weights on the training audio. It brings the whole matcher, so import it late."""

import logging
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from tqdm import tqdm

from vlafp_jax.calibration.fit import fit_score
from vlafp_jax.calibration.shelf import Shelf
from vlafp_jax.calibration.survey import survey
from vlafp_jax.calibration.trials import run_trials
from vlafp_jax.fingerprinter import Fingerprinter
from vlafp_jax.matching.score import Score
from vlafp_jax.model.weights import Weights
from vlafp_jax.training.augment import Augmenter
from vlafp_jax.training.config import Augmentation
from vlafp_jax.training.corpus import Corpus
from vlafp_jax.training.sources import Sources

_log = logging.getLogger(__name__)
_MOST_RECORDING_SECONDS = 150  # from its two ends, since openings and endings are much alike
_LEAST_RECORDING_SECONDS = 7  # shorter ones, such as words, are joined
_JOINED_SECONDS = (45, 100)  # in turn, so that both kinds of sketch are drawn
_SHELF_SECONDS, _LEAST_SHELF_CLIPS = 4500, 100
_CLEAN_SHARE = 0.15
_DISTORTIONS = Augmentation(
    tempo=(0.8, 1.25),
    snr_db=(0, 10),
    skip=0.1,
    simulated_room=0.2,
    synthetic_noise=0.2,
    babble=0.15,
    compression=0.1,
    equalisation=0.1,
    codec=0.05,
    speed_change=0.15,
    speed_change_percent=4,
    talk_over=0.25,
    talk_over_snr_db=(-21, -4),
)


class Family(NamedTuple):
    """One folder's recordings. Each folder stands for a composer or a speaker."""

    recordings: list[np.ndarray]
    is_music: bool


@dataclass(frozen=True)
class TrialChannel:
    """Voices are played backwards, since they may be indexed too."""

    augmenter: Augmenter

    @classmethod
    def of(cls, augmenter: Augmenter, voices: Corpus | None) -> "TrialChannel":
        if voices:
            voices = Corpus(
                voices.tape[::-1], len(voices.tape) - voices.bounds[::-1], voices.sample_rate
            )
        return cls(replace(augmenter, babble=(voices,) if voices else (), speech=voices))

    def __call__(
        self, samples: np.ndarray, is_music: bool, rng: np.random.Generator
    ) -> tuple[np.ndarray, float]:
        if rng.random() < _CLEAN_SHARE:
            return samples, 1.0
        settings = replace(_DISTORTIONS, time_stretch=rng.random() < 0.5)
        is_long = len(samples) > 4 * self.augmenter.sample_rate  # enough to be told under a voice
        augmenter = replace(self.augmenter, settings=settings)
        return augmenter.distort(samples, rng, is_music=is_music and is_long)


def calibrate(weights: Weights, sources: Sources, *, clips: int, seed: int = 0) -> Weights:
    """The same weights, scoring so that 0.5 admits few false matches, in clips and in streams."""
    rng, sides = np.random.default_rng(seed), (sources.validation, sources.training)
    found: list[Family] = []
    for is_music in True, False:
        corpora = (side.audio if is_music else side.speech for side in sides)
        distinct = {id(corpus): corpus for corpus in corpora if corpus}
        found += families([*distinct.values()], is_music=is_music)
    if not found:
        _log.warning("scores are not calibrated: that takes a folder of two recordings or more")
        return weights
    weights = survey(weights, [each.recordings for each in found], rng)
    channel, fingerprinter = (
        TrialChannel.of(sides[0].augmenter, sides[0].speech),
        Fingerprinter(weights),
    )
    chosen = shelves(found, fingerprinter.sample_rate, rng)[: 1 + clips // _LEAST_SHELF_CLIPS]
    trials = [
        list(run_trials(Shelf(fingerprinter, each, rng), channel, clips // len(chosen)))
        for each in tqdm(chosen, "Calibrating", leave=False, disable=None)
    ]
    return fit_score(Score.of(weights), trials).score.stored_with(weights)


def families(corpora: Sequence[Corpus], *, is_music: bool) -> Iterator[Family]:
    """The folders with enough sound to be divided."""
    members = defaultdict(list)
    for corpus in corpora:
        for index, samples in enumerate(np.split(corpus.tape, corpus.bounds[1:-1])):
            members[corpus.folders[index] if corpus.folders else None].append(samples)
    for own in members.values():
        rate, recordings, short = corpora[0].sample_rate, list[np.ndarray](), list[np.ndarray]()
        for samples in own:
            if len(samples) > 2 * (half := _MOST_RECORDING_SECONDS * rate // 2):
                samples = np.concatenate([samples[:half], samples[-half:]])
            is_long = is_music and len(samples) >= _LEAST_RECORDING_SECONDS * rate
            (recordings if is_long else short).append(samples)
        if short and (len(tape := np.concatenate(short)) > 2 * _LEAST_RECORDING_SECONDS * rate):
            for pair in np.array_split(tape, max(1, len(tape) // (sum(_JOINED_SECONDS) * rate))):
                recordings += np.split(
                    pair, [len(pair) * _JOINED_SECONDS[0] // sum(_JOINED_SECONDS)]
                )
        if len(recordings) > 1:
            yield Family(recordings, is_music)


def shelves(
    found: Sequence[Family], rate: int, rng: np.random.Generator
) -> list[list[tuple[np.ndarray, bool]]]:
    """The recordings in sets of about equal length, which keep a family's together."""
    every = [
        (family.recordings[index], family.is_music)
        for family in (found[number] for number in rng.permutation(len(found)))
        for index in rng.permutation(len(family.recordings))
    ]
    count = max(1, round(sum(len(samples) for samples, _ in every) / rate / _SHELF_SECONDS))
    parts = np.array_split(np.arange(len(every)), min(count, len(every) // 2))
    return [[every[index] for index in part] for part in parts]
