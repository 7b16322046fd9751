"""Audio decoded once to a file on disk and mapped from there, so it may exceed memory."""

import hashlib
import logging
import os
import tempfile
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from vlafp_jax.audio.decode import load_audio, load_first_channel
from vlafp_jax.errors import AudioError, DatasetError
from vlafp_jax.paths import cache_dir
from vlafp_jax.threads import map_ahead

_log = logging.getLogger(__name__)
_CACHE_FORMAT = 2
Reader = Callable[[Path, int], np.ndarray]


@dataclass(frozen=True)
class Corpus:
    """Recordings end to end on one tape, each scaled to a peak of 1."""

    tape: np.ndarray  # float16 samples
    bounds: np.ndarray  # recording i is tape[bounds[i] : bounds[i + 1]]
    sample_rate: int
    folders: Sequence[Path] = ()  # of each recording, where it came from a file

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker process maps the same file, and gets no copy of the audio."""
        rest, mapped = (self.bounds, self.sample_rate, self.folders), self.tape.base
        if isinstance(mapped, np.memmap) and mapped.shape == self.tape.shape:
            return _mapped, (mapped.filename, *rest)
        return Corpus, (self.tape, *rest)

    def __len__(self) -> int:
        return len(self.bounds) - 1

    @property
    def seconds(self) -> float:
        return len(self.tape) / self.sample_rate

    def recording(self, index: int | np.integer) -> np.ndarray:
        return np.asarray(self.tape[self.bounds[index] : self.bounds[index + 1]], np.float32)

    def draw(self, rng: np.random.Generator) -> int:
        """A random recording; longer ones are likelier."""
        return int(np.searchsorted(self.bounds, rng.integers(len(self.tape)), "right")) - 1

    def excerpt(
        self, length: int, rng: np.random.Generator, index: int | None = None
    ) -> tuple[np.ndarray, int]:
        """Random samples, and whose they are. A short recording runs on into the next."""
        index = self.draw(rng) if index is None else index
        first, end = self.bounds[index : index + 2]
        start = rng.integers(first, max(first, end - length) + 1)
        samples = np.asarray(self.tape[start : start + length], np.float32)
        if len(samples) < length:
            samples = np.concatenate([samples, np.resize(self.tape[:length], length)])[:length]
        return samples, index


def split_files(paths: Sequence[Path], validation_share: float) -> tuple[list[Path], list[Path]]:
    """Training and validation files, by name, so that a file keeps its side as a folder grows."""
    held_out = [zlib.crc32(os.fsencode(path.stem)) / 2**32 < validation_share for path in paths]
    return (
        [path for path, held in zip(paths, held_out, strict=True) if not held],
        [path for path, held in zip(paths, held_out, strict=True) if held],
    )


def load_corpus(paths: Sequence[Path], sample_rate: int) -> Corpus:
    """Decode these files, or map what an earlier call decoded. Bad ones are skipped."""
    return _load(paths, sample_rate, load_audio, "")


def load_responses(paths: Sequence[Path], sample_rate: int) -> Corpus:
    """Impulse responses, each from one microphone: an array's mean would be a beamformer."""
    return _load(paths, sample_rate, load_first_channel, "-first-channel")


def _load(paths: Sequence[Path], sample_rate: int, read: Reader, tag: str) -> Corpus:
    folder = cache_dir() / "corpora" / (_cache_key(paths, sample_rate) + tag)
    if not folder.exists():
        try:
            _decode_into(folder, paths, sample_rate, read)
        except OSError as error:
            raise DatasetError(
                f"{folder.parent}: cannot store the decoded audio ({error.strerror}); "
                "free some space or set VLAFP_CACHE_DIR"
            ) from error
    folders = [paths[index].parent for index in np.load(folder / "kept.npy")]
    return _mapped(folder / "tape.f16", np.load(folder / "bounds.npy"), sample_rate, folders)


def _mapped(tape: Path, bounds: np.ndarray, sample_rate: int, folders: Sequence[Path]) -> Corpus:
    return Corpus(np.asarray(np.memmap(tape, np.float16, mode="r")), bounds, sample_rate, folders)


def _cache_key(paths: Sequence[Path], sample_rate: int) -> str:
    stamps = [
        (index, str(path.resolve()), path.stat().st_size, path.stat().st_mtime_ns)
        for index, path in enumerate(paths)
        if path.exists()
    ]
    return hashlib.sha256(ascii((_CACHE_FORMAT, sample_rate, stamps)).encode()).hexdigest()[:24]


def _decode_into(folder: Path, paths: Sequence[Path], sample_rate: int, read: Reader) -> None:
    folder.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
        staged = Path(scratch, "corpus")
        staged.mkdir()
        bounds, kept = [0], []
        recordings = map_ahead(lambda path: _decode(path, sample_rate, read), paths)
        with (staged / "tape.f16").open("wb") as tape:
            progress = tqdm(recordings, "Decoding", len(paths), leave=False, disable=None)
            for index, samples in enumerate(progress):
                if samples is not None:
                    tape.write(samples.tobytes())
                    bounds.append(bounds[-1] + len(samples))
                    kept.append(index)
        if not kept:
            where = paths[0].parent if paths else "the corpus"
            raise DatasetError(f"{where}: no file holds usable audio; choose another folder")
        np.save(staged / "bounds.npy", np.array(bounds))
        np.save(staged / "kept.npy", np.array(kept))
        try:
            staged.rename(folder)
        except OSError:
            if not folder.exists():  # otherwise another process decoded the same files first
                raise


def _decode(path: Path, sample_rate: int, read: Reader) -> np.ndarray | None:
    try:
        samples = read(path, sample_rate)
    except AudioError as error:
        _log.warning("skipped %s", error)
        return None
    peak = np.abs(samples).max(initial=0)
    if peak == 0:
        _log.warning("skipped %s: it is silent", path)
        return None
    return (samples / peak).astype(np.float16)
