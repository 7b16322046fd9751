"""References, clips and broadcasts with known answers, written once as files for every tool."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.product.accuracy.channel import RATE, Channel, Surroundings, levelled, play
from vlafp_jax.datasets.collection import stable_hash
from vlafp_jax.demo.broadcast import write_wav
from vlafp_jax.errors import DatasetError
from vlafp_jax.training import effects
from vlafp_jax.training.corpus import load_corpus

KINDS = ("music", "speech")
_SPEECH_SECONDS = 25  # utterances are joined until they are at least this long
_ABSENT_EVERY = 4
_LEAD_SECONDS = 1.0  # before a clip, so that its reverberation carries in
_QUIET = 10 ** (-30 / 20)  # of its recording's level: such an excerpt is drawn again
_AIRINGS_PER_FILE = 10
_UNRELATED_PIECES, _UNRELATED_PIECE_SECONDS = 15, 20


class Recording(NamedTuple):
    name: str
    kind: str
    samples: np.ndarray  # float16, to hold hours


class Clip(NamedTuple):
    path: Path
    reference: str | None


class Airing(NamedTuple):
    reference: str
    start: float
    end: float
    tempo: float | None = None


class Broadcast(NamedTuple):
    path: Path
    seconds: float
    airings: Sequence[Airing]


def load_recordings(music: Sequence[Path], speech: Sequence[Path]) -> list[Recording]:
    recordings = []
    for kind, paths in zip(KINDS, (music, speech), strict=True):
        if paths:
            corpus = load_corpus(paths, RATE)
            parts = np.split(corpus.tape, corpus.bounds[1:-1])
            if kind == "speech":
                parts = list(_joined(parts))
            recordings += [Recording(f"{kind}{i:03}.wav", kind, x) for i, x in enumerate(parts)]
    return recordings


def _joined(utterances: Sequence[np.ndarray]) -> Iterator[np.ndarray]:
    group: list[np.ndarray] = []
    for utterance in utterances:
        group.append(utterance)
        if sum(map(len, group)) >= _SPEECH_SECONDS * RATE:
            yield np.concatenate(group)
            group = []


@dataclass
class Material:
    """Every fourth recording is absent from the catalogue: the same composers and speakers."""

    recordings: Sequence[Recording]
    surroundings: Surroundings
    folder: Path
    seed: int

    def __post_init__(self) -> None:
        self.present: dict[str, list[Recording]] = {}
        self.absent: dict[str, list[Recording]] = {}
        for kind, group in groupby(self.recordings, lambda each: each.kind):
            members = list(group)
            if len(members) < _ABSENT_EVERY:
                raise DatasetError(
                    f"{kind}: under {_ABSENT_EVERY} recordings; name a larger folder"
                )
            self.absent[kind] = members[_ABSENT_EVERY - 1 :: _ABSENT_EVERY]
            names = {each.name for each in self.absent[kind]}
            self.present[kind] = [each for each in members if each.name not in names]
        self._levels = {r.name: effects.rms(r.samples[::7].astype("f4")) for r in self.recordings}
        self._spots = {
            kind: [self._spot(each) for each in members] for kind, members in self.present.items()
        }

    def references(self) -> list[Path]:
        return self._write_all("references", self.present)

    def spots(self) -> list[Path]:
        """5 to 30 s of each reference."""
        return self._write_all("spots", self._spots)

    def clips(
        self, kind: str, seconds: float, channel: Channel, count: int, *, absent: bool = False
    ) -> list[Clip]:
        clips = []
        for number in range(count):
            path, rng = self._item("clips", kind, seconds, channel, absent, number)
            choices = (self.absent if absent else self.present)[kind]
            recording = choices[rng.integers(len(choices))]
            self._write(path, partial(self._clip, recording, seconds, channel, rng))
            clips.append(Clip(path, None if absent else recording.name))
        return clips

    def broadcasts(self, kind: str, channel: Channel, airings: int) -> list[Broadcast]:
        """Spots at tempos of their own, after 3 to 15 s of absent recordings."""
        broadcasts = []
        for number in range(-(-airings // _AIRINGS_PER_FILE)):
            path, rng = self._item("broadcasts", kind, channel, number)
            blocks, truth, position = [], [], 0
            for _ in range(_AIRINGS_PER_FILE):
                spot = self._spots[kind][rng.integers(len(self._spots[kind]))]
                tempo = rng.uniform(*channel.tempo)
                before = self._filler(rng.uniform(3, 15), rng)
                aired = levelled(play(spot.samples.astype("f4"), channel, tempo))
                block = np.concatenate([before, aired, self._filler(2, rng)])
                start = (position + len(before)) / RATE
                truth.append(Airing(spot.name, start, start + len(aired) / RATE, tempo))
                blocks.append(self.surroundings.add(block, channel, rng))
                position += len(block)
            self._write(path, partial(np.concatenate, blocks))
            broadcasts.append(Broadcast(path, position / RATE, truth))
        return broadcasts

    def unrelated(self, hours: float) -> list[Broadcast]:
        """Absent recordings only: half of the pieces clean, half with all three distortions."""
        seconds = _UNRELATED_PIECES * _UNRELATED_PIECE_SECONDS
        broadcasts = []
        for number in range(int(np.ceil(hours * 3600 / seconds))):
            path, rng = self._item("unrelated", number)
            self._write(path, partial(self._unrelated, rng))
            broadcasts.append(Broadcast(path, seconds, ()))
        return broadcasts

    def _unrelated(self, rng: np.random.Generator) -> np.ndarray:
        pieces = []
        for number in range(_UNRELATED_PIECES):
            channel = Channel(tempo=(0.8, 1.2)) if number % 2 else Channel(snr_db=None)
            piece = self._filler(1.25 * _UNRELATED_PIECE_SECONDS, rng)
            piece = play(piece, channel, rng.uniform(*channel.tempo))
            piece = np.resize(piece, _UNRELATED_PIECE_SECONDS * RATE)
            pieces.append(self.surroundings.add(piece, channel, rng))
        return np.concatenate(pieces)

    def _clip(
        self, recording: Recording, seconds: float, channel: Channel, rng: np.random.Generator
    ) -> np.ndarray:
        tempo = rng.uniform(*channel.tempo)
        source = self._excerpt(recording, (_LEAD_SECONDS + seconds + 0.1) * tempo, rng)
        heard = self.surroundings.add(play(source, channel, tempo), channel, rng)
        return heard[round(_LEAD_SECONDS * RATE) :][: round(seconds * RATE)]

    def _spot(self, recording: Recording) -> Recording:
        _, rng = self._item("spots", recording.name)
        return recording._replace(samples=self._excerpt(recording, rng.uniform(5, 30), rng))

    def _filler(self, seconds: float, rng: np.random.Generator) -> np.ndarray:
        kinds = list(self.absent.values())
        choices = kinds[rng.integers(len(kinds))]
        return levelled(self._excerpt(choices[rng.integers(len(choices))], seconds, rng))

    def _excerpt(
        self, recording: Recording, seconds: float, rng: np.random.Generator
    ) -> np.ndarray:
        length = min(round(seconds * RATE), len(recording.samples))
        while True:
            start = rng.integers(len(recording.samples) - length + 1)
            excerpt = recording.samples[start : start + length].astype(np.float32)
            if effects.rms(excerpt) >= _QUIET * self._levels[recording.name]:
                return excerpt

    def _item(self, group: str, *identity: object) -> tuple[Path, np.random.Generator]:
        """An item's file and randomness follow from what it is, not from what else is made."""
        key = stable_hash(repr((self.seed, group, identity)))
        return self.folder / group / f"{key:016x}.wav", np.random.default_rng(key)

    def _write_all(self, group: str, by_kind: dict[str, list[Recording]]) -> list[Path]:
        paths = []
        for each in (each for members in by_kind.values() for each in members):
            paths.append(self.folder / group / each.name)
            self._write(paths[-1], partial(each.samples.astype, np.float32))
        return paths

    def _write(self, path: Path, make: Callable[[], np.ndarray]) -> None:
        if not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            write_wav(path.with_suffix(".part"), make(), RATE)
            path.with_suffix(".part").replace(path)
