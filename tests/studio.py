"""A few spots, a broadcast of them and their catalogue, made once for all who need them."""

import json
import shutil
from functools import cache
from typing import NamedTuple

import numpy as np
import pytest

from tests.media import write
from vlafp_jax import Catalog
from vlafp_jax.cli import main
from vlafp_jax.demo.synthesis import synthesize_spot

RATE = 8000
SPOT_SECONDS = 8


@cache
def spot(name):
    return synthesize_spot(SPOT_SECONDS, ord(name), RATE)


def programme(*parts):
    """Letters are spots, and numbers are seconds of other sound."""
    return np.concatenate(
        [
            spot(part) if isinstance(part, str) else synthesize_spot(part, 1000 + index, RATE)
            for index, part in enumerate(parts)
        ]
    )


BROADCAST = (5, "a", 7, "b", 6)
AIRINGS = [("a.wav", pytest.approx(5, abs=0.6)), ("b.wav", pytest.approx(20, abs=0.6))]


@cache
def _build(base):
    folder = base / "studio"
    for name in "abc":
        write(folder / "spots" / f"{name}.wav", spot(name), RATE)
    write(folder / "broadcast.wav", programme(*BROADCAST), RATE)
    write(folder / "clip.wav", spot("b")[2 * RATE : 7 * RATE], RATE)
    write(folder / "other.wav", programme(5), RATE)
    with Catalog.create(folder / "catalog") as catalog:
        catalog.index(folder / "spots")
    return folder


def enter_studio(factory, tmp_path, monkeypatch):
    """Work in a copy, with relative paths as a user would."""
    shutil.copytree(_build(factory.getbasetemp()), tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


class Result(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def rows(self):
        return [json.loads(line) for line in self.out.splitlines()]


def run_command(capsys, *arguments):
    try:
        status = main([str(argument) for argument in arguments])
    except SystemExit as stop:
        status = stop.code
    return Result(status, *capsys.readouterr())


def starts(rows):
    return [(row["reference"], row["query_start"]) for row in rows if row["reference"]]
