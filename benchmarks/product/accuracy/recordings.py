"""The source audio, dealt into folds so that any of it can be kept out of a catalogue."""

import tomllib
from collections.abc import Iterator, Mapping, Sequence
from itertools import zip_longest
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.product.accuracy.channel import RATE
from vlafp_jax.errors import DatasetError
from vlafp_jax.fingerprinter import SHORT_REFERENCE_SECONDS
from vlafp_jax.training.corpus import load_corpus
from vlafp_jax.training.effects import rms

KINDS = ("music", "speech", "songs")
FOLDS = 4
LEAST_SECONDS = 40  # utterances are joined to this length, and shorter music is left out
_PIECES = tomllib.loads(Path(__file__).with_name("versions.toml").read_text())["pieces"]
_JOINED = 3  # excerpts that stand for a full-length song
_QUIET = 10 ** (-30 / 20)
_KEPT_SILENCE = round(0.15 * RATE)


class Recording(NamedTuple):
    name: str
    kind: str
    samples: np.ndarray  # float16, to hold hours
    piece: str = ""  # shared by the versions of one piece

    @property
    def seconds(self) -> float:
        return len(self.samples) / RATE


class Excerpt(NamedTuple):
    recording: Recording
    start: float
    seconds: float

    def samples(self) -> np.ndarray:
        first = round(self.start * RATE)
        return self.recording.samples[first : first + round(self.seconds * RATE)].astype("f4")

    def is_audible(self) -> bool:
        """No more than 30 dB below its recording."""
        return rms(self.samples()) >= _QUIET * rms(self.recording.samples[::97].astype("f4"))


def load_recordings(paths: Mapping[str, Sequence[Path]]) -> list[Recording]:
    recordings = []
    for kind in (kind for kind in paths if paths[kind]):
        corpus = load_corpus(paths[kind], RATE)
        parts = np.split(corpus.tape, corpus.bounds[1:-1])
        if kind == "speech":
            long = [(samples, "") for samples in _joined(parts)]
        elif len(parts) == len(paths[kind]):
            long = list(_music(parts, [_piece_of(path) for path in paths[kind]]))
        else:
            raise DatasetError(f"some {kind} is silent or unreadable (see above); remove it")
        recordings += [Recording(f"{kind}{i:03}.wav", kind, *each) for i, each in enumerate(long)]
    return recordings


def _piece_of(path: Path) -> str:
    return next((names[0] for names in _PIECES if path.stem in names), "")


def _music(parts: Sequence[np.ndarray], pieces: Sequence[str]) -> Iterator[tuple[np.ndarray, str]]:
    """Of many short excerpts, half are joined in threes, since long references are stored apart."""
    short = []
    for samples, piece in zip(parts, pieces, strict=True):
        if piece or len(samples) > SHORT_REFERENCE_SECONDS * RATE:
            yield samples, piece
        elif len(samples) >= LEAST_SECONDS * RATE:
            short.append(samples)
    joined = len(short) // (2 * _JOINED) * _JOINED
    every_other = short[: 2 * joined : 2]
    for first in range(0, joined, _JOINED):
        yield np.concatenate(every_other[first : first + _JOINED]), ""
    yield from ((samples, "") for samples in [*short[1 : 2 * joined : 2], *short[2 * joined :]])


def _joined(utterances: Sequence[np.ndarray]) -> Iterator[np.ndarray]:
    group: list[np.ndarray] = []
    for utterance in utterances:
        loud = np.flatnonzero(np.abs(utterance[::8].astype("f4")) > _QUIET) * 8
        if len(loud):
            group.append(utterance[max(0, loud[0] - _KEPT_SILENCE) : loud[-1] + _KEPT_SILENCE])
        if sum(map(len, group)) >= LEAST_SECONDS * RATE:
            yield np.concatenate(group)
            group = []


class Shelf:
    """Recordings are dealt in turn, so every fold has the same composers and speakers.

    The versions of one piece all go where the first of them does.
    """

    def __init__(self, recordings: Sequence[Recording]) -> None:
        self.kinds = list(dict.fromkeys(each.kind for each in recordings))
        self._by_kind = {k: [each for each in recordings if each.kind == k] for k in self.kinds}
        for kind, members in self._by_kind.items():
            if len(members) < FOLDS:
                raise DatasetError(
                    f"{kind}: under {FOLDS} recordings of {LEAST_SECONDS} s; name a larger folder"
                )

    def absent(self, *kinds: str, fold: int = 0) -> list[Recording]:
        return [each for each, own in self._dealt(kinds) if own == fold]

    def present(self, *kinds: str, fold: int = 0) -> list[Recording]:
        """What is indexed while `fold` is kept out."""
        return [each for each, own in self._dealt(kinds) if own != fold]

    def versions(self) -> list[list[Recording]]:
        """The pieces that there are several versions of."""
        pieces: dict[str, list[Recording]] = {}
        for each, _ in self._dealt(()):
            pieces.setdefault(each.piece, []).append(each)
        return [own for piece, own in pieces.items() if piece and len(own) > 1]

    def hours(self) -> dict[str, float]:
        return {k: sum(each.seconds for each in rs) / 3600 for k, rs in self._by_kind.items()}

    def _dealt(self, kinds: Sequence[str]) -> Iterator[tuple[Recording, int]]:
        folds: dict[str, int] = {}
        for kind in kinds or self.kinds:
            for number, each in enumerate(self._by_kind.get(kind, ())):
                yield each, folds.setdefault(each.piece or each.name, (number + 1) % FOLDS)


def draw(recordings: Sequence[Recording], seconds: float, rng: np.random.Generator) -> Excerpt:
    """An audible excerpt from anywhere in any of them."""
    while True:
        recording = recordings[int(rng.integers(len(recordings)))]
        length = min(seconds, recording.seconds)
        excerpt = Excerpt(recording, rng.uniform(0, recording.seconds - length), length)
        if excerpt.is_audible():
            return excerpt


def slots(
    recordings: Sequence[Recording], seconds: float, rng: np.random.Generator
) -> Iterator[Excerpt]:
    """All of their audible sound once, in excerpts at least this long: one of each in turn."""
    rows = []
    for number in rng.permutation(len(recordings)):
        each = recordings[number]
        count = int(each.seconds / seconds)
        step = each.seconds / max(1, count)
        rows.append([Excerpt(each, int(n) * step, step) for n in rng.permutation(count)])
    return (each for turn in zip_longest(*rows) for each in turn if each and each.is_audible())
