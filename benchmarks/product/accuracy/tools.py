"""The interface of a tool (index files, then find them in others), and the peers behind it."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import numpy as np

from benchmarks.product.accuracy.airings import Entry
from vlafp_jax.audio.decode import load_audio, read_blocks
from vlafp_jax.demo.broadcast import write_wav
from vlafp_jax.errors import ConfigError
from vlafp_jax.threads import map_ahead

_OLAF_RATE, _AUDFPRINT_RATE = 16_000, 11_025
_AUDFPRINT_ON_WAV = """
import runpy
from audfprint2.utils import audio
audio.HAVE_FFMPEG = False
runpy.run_module("audfprint2", run_name="__main__")
"""
_AUDFPRINT_LINE = re.compile(
    r"Matched +(?P<length>\S+) s starting at +(?P<start>\S+) s in (?P<query>.+?) "
    r"to time +\S+ s in (?P<reference>.+?) with +(?P<count>\d+) of"
)


class Tool(Protocol):
    @property
    def name(self) -> str: ...

    def index(self, database: Path, references: Sequence[Path]) -> None: ...

    def find(self, database: Path, queries: Sequence[Path], *, long: bool) -> list[list[Entry]]:
        """What each query holds. Of a clip, the best match comes first."""


class Deaf:
    """Finds nothing. Running the sections with it only makes their audio."""

    name = "deaf"

    def index(self, database: Path, references: Sequence[Path]) -> None:
        database.mkdir(parents=True)

    def find(self, database: Path, queries: Sequence[Path], *, long: bool) -> list[list[Entry]]:
        return [[] for _ in queries]


@dataclass(frozen=True)
class Audfprint:
    name: str = "audfprint2"
    options: tuple[str, ...] = ()
    decoded: bool = False  # give it WAV at its own rate: starting ffmpeg costs more than a clip

    def __post_init__(self) -> None:
        if not (shutil.which("audfprint", path=_with_scripts()) and shutil.which("ffmpeg")):
            raise ConfigError("audfprint2 cannot run: `pip install '.[peers]'`, and install ffmpeg")

    def index(self, database: Path, references: Sequence[Path]) -> None:
        database.mkdir(parents=True)
        self._run("new", database, references)

    def find(self, database: Path, queries: Sequence[Path], *, long: bool) -> list[list[Entry]]:
        most = "--max-matches=100" if long else "--max-matches=1"
        output = self._run("match", database, queries, most, "--find-time-range", "--verbose")
        found: dict[str, list[Entry]] = {query.name: [] for query in queries}
        for line in _AUDFPRINT_LINE.finditer(output):
            start = float(line["start"])
            name, end = Path(line["reference"]).name, start + float(line["length"])
            found[Path(line["query"]).name].append(
                Entry(name, start, end, score=int(line["count"]))
            )
        return [_merged(each) if long else each for each in found.values()]

    def _run(self, action: str, database: Path, files: Sequence[Path], *options: str) -> str:
        with tempfile.TemporaryDirectory(dir=database) as scratch:
            program = [sys.executable, "-c", _AUDFPRINT_ON_WAV] if self.decoded else ["audfprint"]
            if self.decoded:
                files = [_resampled(file, Path(scratch, file.name)) for file in files]
            listing = Path(scratch, "files.txt")
            listing.write_text("".join(f"{file}\n" for file in files))
            inputs = [action, str(listing), "--list", f"--dbase={database / 'table.pklz'}"]
            return run_tool([*program, *inputs, *self.options, *options], PATH=_with_scripts())


def _resampled(source: Path, copy: Path) -> Path:
    write_wav(copy, np.clip(load_audio(source, _AUDFPRINT_RATE), -1, 1), _AUDFPRINT_RATE)
    return copy


@dataclass(frozen=True)
class Olaf:
    """Its C core, which takes raw samples; they are decoded as VLAFP decodes its own."""

    program: str
    name: str = "Olaf"

    def index(self, database: Path, references: Sequence[Path]) -> None:
        (database / ".olaf" / "db").mkdir(parents=True)
        for raw, path in zip(map_ahead(self._raw, references), references, strict=True):
            self._run("store", database, raw, path)

    def find(self, database: Path, queries: Sequence[Path], *, long: bool) -> list[list[Entry]]:
        found = []
        for raw, path in zip(map_ahead(self._raw, queries), queries, strict=True):
            rows = [
                line.split(", ") for line in self._run("query", database, raw, path).split("\n")
            ]
            airings = [
                Entry(row[3], float(row[1]), float(row[2]), score=int(row[0]))
                for row in rows
                if len(row) == 7 and row[0].isdigit() and int(row[0])
            ]
            found.append(_merged(airings) if long else airings)
        return found

    def _raw(self, path: Path) -> bytes:
        return b"".join(map(np.ndarray.tobytes, read_blocks(path, _OLAF_RATE)))

    def _run(self, action: str, database: Path, raw: bytes, path: Path) -> str:
        samples = database / "audio.raw"
        samples.write_bytes(raw)
        return run_tool([self.program, action, str(samples), path.name], HOME=str(database))


def run_tool(command: Sequence[str], **environment: str) -> str:
    """Everything that the command printed."""
    try:
        done = subprocess.run(
            command, capture_output=True, text=True, env={**os.environ, **environment}, check=True
        )
    except OSError as error:
        raise ConfigError(f"{command[0]}: {error.strerror}; check the path") from error
    except subprocess.CalledProcessError as error:
        reason = (error.stderr.strip().splitlines() or [f"exit status {error.returncode}"])[-1]
        raise ConfigError(f"{command[0]} failed ({reason}); check its installation") from error
    return done.stdout + done.stderr


def _with_scripts() -> str:
    return os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])


def _merged(airings: Sequence[Entry]) -> list[Entry]:
    """The peers report one airing in pieces; joining them spares them the false alarms."""
    merged: list[Entry] = []
    for each in sorted(airings, key=lambda each: (each.reference, each.start)):
        if merged and merged[-1].reference == each.reference and each.start < merged[-1].end + 3:
            merged[-1] = merged[-1]._replace(end=max(merged[-1].end, each.end))
        else:
            merged.append(each)
    return merged
