"""Gives a set of weights the matcher's constants, from trials on audio whose answer is known."""

import logging
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from tqdm import tqdm

from vlafp_jax.fingerprinter import Fingerprinter
from vlafp_jax.matching.scoring import Calibration
from vlafp_jax.model.weights import Weights
from vlafp_jax.training.augment import Augmenter
from vlafp_jax.training.corpus import Corpus
from vlafp_jax.training.families import Family, families
from vlafp_jax.training.score_fit import fit_score
from vlafp_jax.training.sources import Sources
from vlafp_jax.training.trial_channel import Channel
from vlafp_jax.training.trials import Trial, TrialBench

_log = logging.getLogger(__name__)
_CHANCE_QUANTILE = 0.98
_COHORT_SIZE, _COHORT_EXCERPT_SECONDS = 4096, 1.5
_CLIP_SECONDS = (1, 3, 1.5, 5, 3, 1, 10, 2)
_PASSAGE_SECONDS = (3, 5, 4, 8, 6, 20, 12)
_REMIX_SECONDS = (3, 5, 8, 4, 12, 2.5, 6, 20)
_STREAM_SECONDS, _REPEAT_SECONDS = 45, 24
_CLIPS_PER_STREAM, _CLIPS_PER_LOGO, _CLIPS_PER_STEADY_SOUND = 4, 3, 15
_CLIPS_PER_SPOT = 5
_LEAST_FAMILY_CLIPS = 25


def calibrate(weights: Weights, sources: Sources, *, clips: int, seed: int = 0) -> Weights:
    """The same weights, scoring so that 0.5 admits few false matches, in clips and in streams."""
    rng, source = np.random.default_rng(seed), sources.validation
    found: list[Family] = []
    for corpora, is_speech in (
        ([source.audio, sources.training.audio], False),
        ([source.speech, sources.training.speech], True),
    ):
        distinct = {id(corpus): corpus for corpus in corpora if corpus}
        found += families([*distinct.values()], is_speech=is_speech)
    if not found:
        _log.warning("scores are not calibrated: that takes a folder of two recordings or more")
        return weights
    chosen = [found[i] for i in rng.permutation(len(found))[: 1 + clips // _LEAST_FAMILY_CLIPS]]
    survey = Survey(weights, found, rng)
    trials = [
        list(
            run_trials(
                survey.bench(family, source.augmenter, source.speech, rng), clips // len(chosen)
            )
        )
        for family in tqdm(chosen, "Calibrating", leave=False, disable=None)
    ]
    return fit_score(survey.calibration, trials).rule.stored_with(survey.weights)


class Survey:
    """What is measured of the weights before any trial: the cohort, and the level of chance."""

    def __init__(self, weights: Weights, found: Sequence[Family], rng: np.random.Generator) -> None:
        self._families, fingerprinter = found, Fingerprinter(weights)
        length = round(_COHORT_EXCERPT_SECONDS * fingerprinter.sample_rate)
        vectors, lengths, owners = [], [], []
        self._folders: list[Path | None] = []
        for family in found:
            recordings = family.recordings
            most = sum(map(len, recordings)) // length
            for _ in range(min(most, math.ceil(_COHORT_SIZE / len(found)))):
                recording = recordings[rng.integers(len(recordings))]
                start = rng.integers(max(1, len(recording) - 4 * length))
                part = fingerprinter.fingerprint(
                    recording[start : start + 2 * length].astype(np.float32)
                )
                vectors += list(part.vectors[:1])
                lengths += list((part.ends - part.starts)[:1])
                owners += [id(recording)] * min(1, len(part))
                self._folders += [family.folder] * min(1, len(part))
        sample = np.array(vectors)
        cohort = np.rint(127 * sample / np.abs(sample).max(axis=1, keepdims=True)).astype(np.int8)
        apart = np.not_equal.outer(owners[::4], owners)
        measured = {
            "window_seconds": round(float(np.median(lengths)), 3),
            "chance": float(np.quantile((sample[::4] @ sample.T)[apart], _CHANCE_QUANTILE)),
        }
        # New weights are more like the shipped ones than like the first release's.
        calibration = {**Weights.shipped().calibration, **measured}
        self.weights = replace(weights, cohort=cohort, calibration=calibration)
        self.calibration = Calibration.of(self.weights)

    def bench(
        self, family: Family, augmenter: Augmenter, voices: Corpus | None, rng: np.random.Generator
    ) -> TrialBench:
        """A user's composers are not in the cohort, so the family's own are taken out of it."""
        strangers = [each.recordings[0] for each in self._families if each is not family]
        channel = Channel.of(family, augmenter, voices, strangers)
        bench = TrialBench(Fingerprinter(self.weights), family, channel, rng)
        unrelated = np.array([folder != family.folder for folder in self._folders])
        if unrelated.mean() > 0.5:
            bench.cohort = bench.cohort[unrelated]
        return bench


def run_trials(bench: TrialBench, clips: int) -> Iterator[Trial]:
    for number in range(clips):
        seconds = _CLIP_SECONDS[number % len(_CLIP_SECONDS)]
        yield bench.known_clip(seconds)
        yield bench.known_clip(_PASSAGE_SECONDS[number % len(_PASSAGE_SECONDS)], is_stream=True)
        yield from bench.absent(seconds, is_stream=False)
        is_stream = number % 3 > 0
        if number % 2:
            remixed = _REMIX_SECONDS[number // 2 % len(_REMIX_SECONDS)]
            yield from bench.remixes(remixed, is_stream=is_stream)
        else:
            yield bench.repeats(_REPEAT_SECONDS if is_stream else 2 * seconds, is_stream=is_stream)
        if number < len(bench.family.recordings):
            yield from bench.aired_whole(number)
        if number % _CLIPS_PER_STREAM == 0:
            yield from bench.absent(_STREAM_SECONDS, is_stream=True)
        if number % _CLIPS_PER_SPOT == 0:
            yield bench.spot(is_looped=number // _CLIPS_PER_SPOT % 2 > 0)
        if number % _CLIPS_PER_LOGO == 0:
            yield bench.logo()
        if number % _CLIPS_PER_STEADY_SOUND == 0:
            yield bench.steady_sound(seconds)


def teaching_trials(bench: TrialBench, clips: int) -> Iterator[Trial]:
    """More examples near the threshold, for a fit of the network. None searches a catalogue."""
    for number in range(clips):
        seconds = _CLIP_SECONDS[number % len(_CLIP_SECONDS)]
        yield bench.known_clip(seconds)
        yield from bench.lookalike(seconds, is_stream=False)
        if number % 2:
            passage = _PASSAGE_SECONDS[number // 2 % len(_PASSAGE_SECONDS)]
            yield bench.known_clip(passage, is_stream=True)
            yield from bench.lookalike(passage, is_stream=True)
