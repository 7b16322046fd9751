"""The audio that a recipe names, split for training and validation."""

import logging
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from vlafp_jax import datasets
from vlafp_jax.errors import DatasetError
from vlafp_jax.fingerprinter import Fingerprinter
from vlafp_jax.training import effects
from vlafp_jax.training.augment import (
    Augmenter,
    excerpt_at_random_speed,
    excerpt_at_speed,
    random_speed,
)
from vlafp_jax.training.config import Data, TrainConfig
from vlafp_jax.training.corpus import Corpus, load_corpus, load_responses, split_files
from vlafp_jax.training.mining import Lookalikes, mine
from vlafp_jax.training.stretch import change_speed
from vlafp_jax.training.warm_start import starting_weights

_log = logging.getLogger(__name__)
_VOICE_OVER_MUSIC_DB = (0.0, 15.0)
_MUSIC_OVER_SINGING_DB = (-6.0, 6.0)
_SINGING_SPEED = 1.4
_TUNING_SEMITONES = 0.25  # standard deviation, around the recordings' own


@dataclass(frozen=True)
class Source:
    """Where excerpts come from, and what distorts them."""

    settings: Data
    audio: Corpus
    speech: Corpus | None
    augmenter: Augmenter
    singing: Corpus | None = None
    mined: tuple[Lookalikes, ...] = ()  # in the audio, and in the speech if there is any
    description: str = ""  # of the audio

    @property
    def seconds(self) -> float:
        return self.audio.seconds + (self.speech.seconds if self.speech else 0)

    @property
    def recordings(self) -> int:
        return len(self.audio) + len(self.speech or ())

    def is_music(self, recording: int) -> bool:
        return recording < len(self.audio)

    def excerpts(self, length: int, rng: np.random.Generator) -> Iterator[tuple[np.ndarray, int]]:
        """Random samples for one batch, each with the number of the recording that it came from."""
        settings = self.settings
        tuning = rng.normal(0, _TUNING_SEMITONES) if settings.in_tune else None
        index, speed = None, 1.0
        while True:
            kind = rng.random()
            if self.speech and kind < settings.speech_share + settings.voice_over_share:
                yield self._voice(self.speech, length, rng, over=kind >= settings.speech_share)
                continue
            share = settings.same_recording_share
            if index is None or not share or rng.random() >= share:
                index, speed = None, random_speed(settings.source_speed, rng)
                if tuning is not None:
                    speed = 2 ** ((round(12 * math.log2(speed)) + tuning) / 12)
            samples, index = excerpt_at_speed(self.audio, length, speed, rng, index)
            if self.singing and rng.random() < settings.singing_share:
                voice, _ = excerpt_at_random_speed(self.singing, length, _SINGING_SPEED, rng)
                samples = effects.mix(samples, voice, rng.uniform(*_MUSIC_OVER_SINGING_DB))
            yield samples, index

    def lookalikes(self, length: int, rng: np.random.Generator) -> list[tuple[np.ndarray, int]]:
        """Two excerpts that are alike in their middles, or none if none were mined."""
        speech = self.speech if rng.random() < self.settings.speech_share else None
        corpus, first = (speech, len(self.audio)) if speech else (self.audio, 0)
        recordings, middles = self.mined[bool(speech)]
        if not len(middles):
            return []
        pair, speed = rng.integers(len(middles)), random_speed(self.settings.source_speed, rng)
        needed = int(length * speed) + 8
        places = middles[pair, :, None] + np.arange(needed) - needed // 2
        sounds = corpus.tape.take(places, mode="wrap").astype(np.float32)
        return [
            (change_speed(samples, speed, quality="QQ")[:length], first + int(index))
            for samples, index in zip(sounds, recordings[pair], strict=True)
        ]

    def _voice(
        self, speech: Corpus, length: int, rng: np.random.Generator, *, over: bool
    ) -> tuple[np.ndarray, int]:
        voice, index = excerpt_at_random_speed(speech, length, self.settings.source_speed, rng)
        if over:
            music, _ = self.audio.excerpt(length, rng)
            voice = effects.mix(voice, music, rng.uniform(*_VOICE_OVER_MUSIC_DB))
        return voice, len(self.audio) + index


class Sources(NamedTuple):
    training: Source
    validation: Source


def load_sources(config: TrainConfig) -> Sources:
    data, augmentation, rate = config.data, config.augmentation, config.front_end.sample_rate
    data_dir = Path(data.data_dir) if data.data_dir else datasets.default_data_dir()
    if data.dataset == "folder" and not (data.audio_dir or data.data_dir):
        raise DatasetError("no audio to train on: name a folder with --config.data.audio_dir=DIR")

    def both_sides(role: str, files: datasets.Collection) -> Sequence[Corpus]:
        load = partial(load_responses if role == "rooms" else load_corpus, sample_rate=rate)
        training, validation = split_files(files.paths, data.validation_share)
        _log.info("%s: %s", role, files.description)
        if not (training and validation):
            _log.warning("%s: too few files to hold any out; validating on training files", role)
            return [load(files.paths)] * 2
        return load(training), load(validation)

    dataset = datasets.dataset_in(data.audio_dir, data.dataset)
    files = datasets.audio_files(dataset, data.audio_dir or data_dir, "train")
    audio = both_sides("audio", files)
    speech: Sequence[Corpus | None] = (None, None)
    noise = responses = singing = speech
    if data.speech_dir:
        speech = both_sides("speech", datasets.audio_files("folder", data.speech_dir, "train"))
    if data.singing_dir:
        singing = both_sides("singing", datasets.audio_files("folder", data.singing_dir, "train"))
    # A share of 1 synthesises every one, so no recordings are needed.
    if augmentation.background and augmentation.synthetic_noise < 1:
        noise = both_sides("noise", _own(data.noise_dir) or datasets.noise_files(data_dir, "train"))
    if augmentation.impulse_response and augmentation.simulated_room < 1:
        rooms = _own(data.rooms_dir) or datasets.impulse_response_files(data_dir, "train")
        responses = both_sides("rooms", rooms)

    def source(side: int) -> Source:
        voices = speech[side]
        babble = (audio[side],) if voices is None else (audio[side], voices, voices)
        augmenter = Augmenter(augmentation, rate, noise[side], responses[side], babble, voices)
        return Source(data, audio[side], voices, augmenter, singing[side], (), files.description)

    training = source(0)
    if data.mined_share:
        miner = Fingerprinter(starting_weights(config))
        mined = tuple(mine(each, miner) for each in (training.audio, training.speech) if each)
        _log.info("mined %d pairs of lookalikes", sum(len(each.middles) for each in mined))
        training = replace(training, mined=mined)
    return Sources(training, source(1))


def _own(folder: str) -> datasets.Collection | None:
    return datasets.audio_files("folder", folder, "train") if folder else None
