"""Queries with known answers, made once and kept as files for every tool and every run."""

import json
import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, Self

import av
import numpy as np

from benchmarks.product.accuracy.airings import Piece
from benchmarks.product.accuracy.channel import RATE, Channel, Surroundings, levelled, play
from benchmarks.product.accuracy.recordings import Excerpt, Recording, Shelf, draw
from vlafp_jax.datasets.collection import stable_hash
from vlafp_jax.demo.broadcast import write_wav

RECIPE_VERSION = 2  # raise it when any query would come out differently
_MP3_BIT_RATE = 64_000
_BLOCKS_A_FILE = 10


@dataclass
class Sound:
    """Samples, with where every stretch of them came from."""

    samples: np.ndarray = field(default_factory=lambda: np.zeros(0, np.float32))
    pieces: list[Piece] = field(default_factory=list)

    @classmethod
    def of(
        cls,
        excerpt: Excerpt,
        channel: Channel,
        rng: np.random.Generator,
        *,
        indexed: bool,
        tempo: float | None = None,
    ) -> Self:
        """An excerpt as the station sends it."""
        tempo = tempo or rng.uniform(*channel.tempo)
        samples = levelled(play(excerpt.samples(), channel, tempo, channel.draw_key(rng)))
        name, seconds = excerpt.recording.name, len(samples) / RATE
        return cls(samples, [Piece(name, 0, seconds, excerpt.start, tempo, indexed)])

    def faded(self, fade_in: float, fade_out: float) -> "Sound":
        """At constant power, so that two of them cross without a dip."""
        time = (np.arange(len(self.samples), dtype=np.float32) + 0.5) / RATE
        ramp = np.minimum(time / max(fade_in, 1e-9), time[::-1] / max(fade_out, 1e-9))
        pieces = [each._replace(fade_in=fade_in, fade_out=fade_out) for each in self.pieces]
        return Sound(self.samples * np.sqrt(np.minimum(ramp, 1)), pieces)

    def then(self, other: "Sound", overlap: float = 0.0) -> "Sound":
        first = len(self.samples) - round(overlap * RATE)
        samples = np.pad(self.samples, (0, first + len(other.samples) - len(self.samples)))
        samples[first:] += other.samples
        shift = first / RATE
        later = [p._replace(start=p.start + shift, end=p.end + shift) for p in other.pieces]
        return Sound(samples, [*self.pieces, *later])


class Query(NamedTuple):
    path: Path
    seconds: float
    pieces: Sequence[Piece]

    @property
    def airings(self) -> list[Piece]:
        return [each for each in self.pieces if each.indexed]


@dataclass(frozen=True)
class Workshop:
    shelf: Shelf
    surroundings: Surroundings
    folder: Path
    seed: int

    def rng(self, *identity: object) -> np.random.Generator:
        """Randomness follows from what a thing is, so a small run is a prefix of a large one."""
        return np.random.default_rng(self._key(identity))

    def reference_path(self, name: str) -> Path:
        return self.folder / "references" / name

    def references(self, recordings: Iterable[Recording]) -> list[Path]:
        paths = []
        for each in recordings:
            paths.append(self.reference_path(each.name))
            if not paths[-1].exists():
                _write(paths[-1], each.samples.astype(np.float32))
        return paths

    def query(
        self, identity: tuple, make: Callable[[np.random.Generator], Sound], suffix: str = ".wav"
    ) -> Query:
        path = self.folder / identity[0] / f"{self._key(identity):016x}{suffix}"
        answers = path.with_suffix(".json")
        if not answers.exists():
            sound = make(self.rng(*identity))
            _write(path, sound.samples)
            draft = _draft(answers)
            draft.write_text(json.dumps([len(sound.samples) / RATE, sound.pieces]))
            draft.replace(answers)
        seconds, pieces = json.loads(answers.read_text())
        return Query(path, seconds, [Piece(*each) for each in pieces])

    def programme(
        self,
        identity: tuple,
        block: Callable[[int, np.random.Generator], Sound],
        count: int,
        channel: Channel,
        suffix: str = ".wav",
    ) -> list[Query]:
        """Files of `count` numbered blocks in all, each block in a noise and a room of its own."""

        def file(numbers: range) -> Query:
            def make(rng: np.random.Generator) -> Sound:
                whole = Sound()
                for number in numbers:
                    whole = whole.then(self.heard(block(number, rng), channel, rng))
                return whole

            return self.query((*identity, channel, numbers), make, suffix)

        starts = range(0, count, _BLOCKS_A_FILE)
        return [file(range(first, min(count, first + _BLOCKS_A_FILE))) for first in starts]

    def heard(self, sound: Sound, channel: Channel, rng: np.random.Generator) -> Sound:
        return Sound(self.surroundings.add(sound.samples, channel, rng), sound.pieces)

    def filler(self, seconds: float, rng: np.random.Generator) -> Sound:
        """Music, songs or speech that is not in the catalogue."""
        kind = self.shelf.kinds[rng.integers(len(self.shelf.kinds))]
        excerpt = draw(self.shelf.absent(kind), seconds, rng)
        return Sound.of(excerpt, Channel(), rng, indexed=False)

    def between_filler(self, sound: Sound, rng: np.random.Generator) -> Sound:
        return self.filler(rng.uniform(2, 6), rng).then(sound).then(self.filler(2, rng))

    def _key(self, identity: tuple) -> int:
        return stable_hash(repr((self.seed, identity)))


def _draft(path: Path) -> Path:
    """Two runs may make the same file at once."""
    return path.with_suffix(f".{os.getpid()}.part")


def _write(path: Path, samples: np.ndarray) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = _draft(path)
    (_write_mp3 if path.suffix == ".mp3" else write_wav)(draft, samples, RATE)
    draft.replace(path)


def _write_mp3(path: Path, samples: np.ndarray, rate: int) -> None:
    with av.open(str(path), "w", format="mp3") as container:
        track = container.add_stream("libmp3lame", rate=rate, layout="mono")
        assert isinstance(track, av.AudioStream)
        track.codec_context.bit_rate = _MP3_BIT_RATE
        frame = av.AudioFrame.from_ndarray(samples[None].astype(np.float32), "fltp", "mono")
        frame.sample_rate, frame.pts = rate, 0
        container.mux([*track.encode(frame), *track.encode(None)])
