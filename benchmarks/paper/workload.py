"""The clips and distortions of a benchmark: a function of its setup alone, never of a method."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import asdict, dataclass, field
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.paper.spool import Spool
from vlafp_jax import datasets
from vlafp_jax.audio.decode import read_blocks
from vlafp_jax.datasets import Collection, fma
from vlafp_jax.datasets.collection import stable_hash
from vlafp_jax.errors import AudioError, ConfigError, DatasetError
from vlafp_jax.threads import map_ahead
from vlafp_jax.training import effects
from vlafp_jax.training.corpus import Corpus, load_corpus, load_responses
from vlafp_jax.training.stretch import time_stretch

log = logging.getLogger(__name__)

SAMPLE_RATE = 8000
TEMPO = (0.8, 1.2)
SNR_DB = (1.0, 10.0)
_CLIP_RMS = 0.1
_OPENING = 20 * SAMPLE_RATE


def _option(default: Any, description: str, *, least: float | None = None) -> Any:
    return field(default=default, metadata={"help": description, "least": least})


@dataclass(frozen=True)
class Setup:
    """What to measure on. Each field is a flag, and the defaults are the paper's."""

    dataset: str = _option("fma", "fma, librispeech, audioset, folder; for cbr also baf.")
    data_dir: str = _option("", "Datasets, noise and impulse responses; by default, the cache.")
    audio_dir: str = _option("", "The audio of --dataset=folder; by default, --data_dir.")
    seed: int = _option(0, "Decides the clips and their distortions.", least=0)
    clip_seconds: float = _option(35.0, "A longer file gives one clip of this length.", least=1)
    clips: int = _option(0, "How many test clips are commercials or targets; 0 for all.", least=0)
    others: int = _option(19, "Other clips in each CBR broadcast.", least=1)
    dummies: int = _option(10_000, "At most this many dummy clips in DTR's database.", least=0)
    time_stretch: bool = _option(True, "Stretch CBR's broadcasts.")
    noise: bool = _option(True, "Mix background noise into queries.")
    rooms: bool = _option(True, "Convolve queries with an impulse response.")
    aligned: bool = _option(False, "Leave DTR's queries on the database's grid, which is easier.")

    def __post_init__(self) -> None:
        for name, spec in self.__dataclass_fields__.items():
            value, least = getattr(self, name), spec.metadata["least"]
            if least is not None and not least <= value < np.inf:
                raise ConfigError(f"--{name} is {value}; give a number of {least} or more")
        if self.dataset == "folder" and not (self.audio_dir or self.data_dir):
            raise ConfigError("--dataset=folder names no folder; add --audio_dir=DIR")

    def as_data(self) -> dict[str, str]:
        """The changes that make a recipe train on the same dataset."""
        return {
            f"data.{name}": getattr(self, name) for name in ("dataset", "data_dir", "audio_dir")
        }

    def without_places(self) -> dict[str, Any]:
        """What a result records: the same audio may lie elsewhere next time."""
        return {name: value for name, value in asdict(self).items() if not name.endswith("_dir")}


class Workload:
    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self._dataset = datasets.dataset_in(setup.audio_dir, setup.dataset)
        self._audio_dir = setup.audio_dir or setup.data_dir

    @cached_property
    def test_clips(self) -> list[np.ndarray]:
        """Every usable test clip, in the seed's order."""
        return list(self._test_clips_by_path.values())

    @cached_property
    def stored_queries(self) -> list[np.ndarray]:
        """NAFP's set holds its own distorted copy of each target; other audio has none."""
        setup, length = self.setup, round(self.setup.clip_seconds * SAMPLE_RATE)
        if setup.aligned or not (setup.noise and setup.rooms):
            return []
        queries = []
        for target in list(self._test_clips_by_path)[: setup.clips or None]:
            if (path := fma.stored_query(target)) is None:
                return []
            if (query := _read_clip(path, length)) is None:
                raise DatasetError(f"{path}: no usable query; unpack NAFP's set again")
            queries.append(query)
        return queries

    @cached_property
    def _test_clips_by_path(self) -> dict[Path, np.ndarray]:
        clips = dict(self._clips(self._test_and_noise[0]))
        if len(clips) < 2:
            raise DatasetError(
                f"{self._test_and_noise[0].description}: fewer than two audible files of 1 s "
                "or more; add more"
            )
        return clips

    @property
    def chosen_clips(self) -> list[np.ndarray]:
        """The commercials of CBR, and the targets of DTR."""
        return self.test_clips[: self.setup.clips or None]

    @cached_property
    def dummy_files(self) -> Collection:
        if not self.setup.dummies:
            return Collection("none", ())
        return datasets.dummy_files(self._dataset, self._audio_dir)

    def dummy_clips(self) -> Iterator[np.ndarray]:
        return iter(self._dummies)

    @cached_property
    def _dummies(self) -> Spool:
        return Spool(clip for _, clip in islice(self._clips(self.dummy_files), self.setup.dummies))

    def distort(
        self, samples: np.ndarray, rng: np.random.Generator, *, stretch: bool
    ) -> tuple[np.ndarray, float]:
        """The paper's chain, and the tempo. Leaving out a link changes none of the others."""
        tempo_rng, noise_rng, room_rng = rng.spawn(3)
        tempo = tempo_rng.uniform(*TEMPO) if stretch else 1.0
        if stretch:
            samples = time_stretch(samples, tempo, SAMPLE_RATE)
        if self.setup.noise:
            snr_db = noise_rng.uniform(*SNR_DB)
            samples = effects.mix(samples, self._background(len(samples), noise_rng), snr_db)
        if self.setup.rooms:
            response = self._responses.recording(int(room_rng.integers(len(self._responses))))
            samples = effects.reverberate(samples, effects.trim_delay(response))
        return _levelled(samples), tempo

    def describe(self) -> dict[str, Any]:
        test, noise = self._test_and_noise
        rooms = self._response_files
        return {
            "audio": test.description,
            "file_names_digest": f"{stable_hash(' '.join(p.name for p in test.paths)):016x}",
            "test_clips": len(self.test_clips),
            "test_seconds": round(sum(map(len, self.test_clips)) / SAMPLE_RATE),
            "noise": f"{noise.description} ({len(noise)} files)",
            "impulse_responses": f"{rooms.description} ({len(rooms)} files)",
        }

    def summary(self) -> str:
        data = self.describe()
        return (
            f"{data['audio']}, {data['test_clips']} clips of "
            f"{data['test_seconds'] / data['test_clips']:.0f} s on average; "
            f"noise: {data['noise']}; impulse responses: {data['impulse_responses']}"
        )

    def dummy_summary(self) -> str:
        count = min(self.setup.dummies, len(self.dummy_files))
        return (
            f"dummies from {count} files of {self.dummy_files.description}"
            if count
            else "no dummies"
        )

    @cached_property
    def _test_and_noise(self) -> tuple[Collection, Collection]:
        setup = self.setup
        test = datasets.audio_files(self._dataset, self._audio_dir, "test")
        if not setup.noise:
            return test, Collection("none", ())
        noise = datasets.noise_files(setup.data_dir, "test")
        shared = sorted({p.resolve() for p in test.paths} & {p.resolve() for p in noise.paths})
        if not shared:
            return test, noise
        # A clip must not also be the noise over another, so each file takes one role.
        half = len(shared) // 2
        shared.sort(key=lambda path: stable_hash(path.name))
        return _without(test, shared[:half]), _without(noise, shared[half:])

    @cached_property
    def _response_files(self) -> Collection:
        if not self.setup.rooms:
            return Collection("none", ())
        return datasets.impulse_response_files(self.setup.data_dir, "test")

    @cached_property
    def _responses(self) -> Corpus:
        return load_responses(self._response_files.paths, SAMPLE_RATE)

    @cached_property
    def _noises(self) -> Corpus:
        return load_corpus(self._test_and_noise[1].paths, SAMPLE_RATE)

    def _background(self, length: int, rng: np.random.Generator) -> np.ndarray:
        """Random recordings end to end, all equally loud."""
        parts: list[np.ndarray] = []
        missing = length
        while missing > 0:
            parts.append(_levelled(self._noises.recording(int(rng.integers(len(self._noises))))))
            missing -= len(parts[-1])
        return np.concatenate(parts)[:length]

    def _clips(self, files: Collection) -> Iterator[tuple[Path, np.ndarray]]:
        order = np.random.default_rng(self.setup.seed).permutation(len(files))
        length = round(self.setup.clip_seconds * SAMPLE_RATE)
        clips = map_ahead(lambda index: _read_clip(files.paths[index], length), order)
        with closing(clips):
            for index, clip in zip(order, clips, strict=True):
                if clip is not None:
                    yield files.paths[index], clip


def _read_clip(path: Path, length: int) -> np.ndarray | None:
    """The middle `length` samples, starting no later than just past any quiet opening."""
    blocks = [np.zeros(0, np.float32)]
    try:
        for block in read_blocks(path, SAMPLE_RATE):
            blocks.append(block)
            if sum(map(len, blocks)) >= 2 * _OPENING + length:
                break
    except AudioError as error:
        log.warning("skipped %s", error)
        return None
    samples = np.concatenate(blocks)
    start = max(0, min(_OPENING, (len(samples) - length) // 2))
    clip = samples[start : start + length]
    if len(clip) < SAMPLE_RATE or not clip.any():
        log.info("skipped %s: its clip is silent or under 1 s", path)
        return None
    return _levelled(clip)


def _levelled(samples: np.ndarray) -> np.ndarray:
    return (samples * (_CLIP_RMS / max(effects.rms(samples), 1e-12))).astype(np.float32)


def _without(files: Collection, removed: Sequence[Path]) -> Collection:
    kept = tuple(path for path in files.paths if path.resolve() not in set(removed))
    return Collection(f"{files.description}, in part", kept)
