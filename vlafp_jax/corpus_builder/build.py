"""Converts each source to mono WAV files. A source's folder appears only once it is whole."""

import functools
import json
import logging
import os
import tempfile
import wave
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from vlafp_jax.audio.decode import declared_seconds, load_audio
from vlafp_jax.corpus_builder.manifest import (
    LEAST_SECONDS,
    SPLITS,
    Entry,
    locate,
    read_manifest,
    source_files,
)
from vlafp_jax.corpus_builder.overlap import HeldOut
from vlafp_jax.corpus_builder.render import render
from vlafp_jax.errors import AudioError, DatasetError
from vlafp_jax.threads import map_ahead

_log = logging.getLogger(__name__)
RECORD = "source.json"  # in each source's folder: its licence, its length and what was dropped
_BORROWED_KINDS = ("music", "songs")  # speech is split by speaker, and scores are rendered here


def build_corpus(manifest: Path, places: Sequence[Path], out: Path) -> dict[Path, float]:
    """Build the sources that `out` lacks, and give the hours in every one."""
    entries = read_manifest(manifest)
    origins = {e.folder: locate(e, places) for e in entries if not (out / e.folder).exists()}

    @functools.cache
    def held_out(split: str) -> HeldOut:
        before = SPLITS[: SPLITS.index(split)]
        folders = [out / each / kind for each in before for kind in _BORROWED_KINDS]
        return HeldOut(out, [path for folder in folders for path in sorted(folder.glob("*/*.wav"))])

    for entry in entries:
        if entry.folder in origins:
            _log.info("building %s", entry.folder)
            may_be_borrowed = entry.kind in _BORROWED_KINDS and not entry.midi_seconds
            twin_of = held_out(entry.split).twin_of if may_be_borrowed else lambda _: None
            _build_source(entry, origins[entry.folder], out, twin_of)
    return {e.folder: json.loads((out / e.folder / RECORD).read_text())["hours"] for e in entries}


def _build_source(
    entry: Entry, origin: Path, out: Path, twin_of: Callable[[Path], str | None]
) -> None:
    (out / entry.folder).parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".building-", dir=out) as scratch:
        staged = Path(scratch, "audio")
        staged.mkdir()
        files = source_files(entry, origin, Path(scratch))
        common = os.path.commonpath([file.parent for file in files]) if files else ""
        names = ["-".join(file.relative_to(common).parts) for file in files]
        seconds, dropped = 0.0, {}
        for name, samples in zip(names, map_ahead(lambda f: _sound(entry, f), files), strict=True):
            if samples is None:
                continue
            target = (staged / name).with_suffix(".wav")
            if target.exists():  # the same piece in another format
                continue
            _write(target, samples, entry.sample_rate)
            if twin := twin_of(target):
                _log.info("dropped %s: it shares sound with %s", name, twin)
                dropped[name] = twin
                target.unlink()
            else:
                seconds += len(samples) / entry.sample_rate
        if not seconds and not dropped:
            raise DatasetError(
                f"{origin}: no usable {entry.kind}; correct its line in the manifest"
            )
        record = {"licence": entry.licence, "hours": seconds / 3600, "dropped": dropped}
        (staged / RECORD).write_text(json.dumps(record, indent=1))
        staged.rename(out / entry.folder)


def _sound(entry: Entry, path: Path) -> np.ndarray | None:
    """None for what is too short, silent or unreadable."""
    least = LEAST_SECONDS[entry.kind]
    try:
        if entry.midi_seconds:
            samples = render(path, entry.midi_seconds, entry.sample_rate)
        elif entry.kind == "music" and (declared_seconds(path) or least) < least / 2:
            return None
        else:
            samples = load_audio(path, entry.sample_rate)
    except AudioError as error:
        _log.warning("skipped %s", error)
        return None
    return samples if len(samples) >= least * entry.sample_rate and samples.any() else None


def _write(path: Path, samples: np.ndarray, sample_rate: int) -> None:
    scaled = samples * (32767 / max(1.0, np.abs(samples).max()))
    with wave.open(str(path), "wb") as file:
        file.setparams((1, 2, sample_rate, len(samples), "NONE", ""))
        file.writeframes(scaled.round().astype("<i2").tobytes())
