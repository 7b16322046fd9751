"""Clocks and memory gauges."""

import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from vlafp_jax.errors import ConfigError


class Timing(NamedTuple):
    first: float  # seconds of the warm-up run
    median: float  # of the runs after it
    cpu: float  # their median too, with child processes


class Ratio(NamedTuple):
    """One figure against another of the same run, and its target."""

    measure: str
    numerator: float
    denominator: float
    unit: str
    at_least: float | None = None
    at_most: float | None = None

    def cells(self) -> list[str]:
        value = self.numerator / self.denominator
        target, met = "-", "-"
        if self.at_least is not None:
            target, met = (
                f"{self.at_least:g} or more",
                "yes" if value >= self.at_least else "**no**",
            )
        if self.at_most is not None:
            target, met = f"{self.at_most:g} or less", "yes" if value <= self.at_most else "**no**"
        figures = f"{_figure(self.numerator)} / {_figure(self.denominator)} {self.unit}"
        return [self.measure, figures, _figure(value), target, met]


def _figure(value: float) -> str:
    return f"{value:.3g}" if value < 100 else f"{value:,.0f}"


def seconds_of(work: Callable[[], object]) -> float:
    return _wall_and_cpu(work)[0]


def _wall_and_cpu(work: Callable[[], object]) -> tuple[float, float]:
    started, used = time.perf_counter(), sum(os.times()[:4])
    work()
    return time.perf_counter() - started, sum(os.times()[:4]) - used


def in_turns(jobs: Mapping[str, Callable[[], object]], repeats: int) -> dict[str, Timing]:
    """Jobs take turns, so that a machine whose speed drifts is fair to all of them."""
    first, *later = (
        {name: _wall_and_cpu(job) for name, job in jobs.items()} for _ in range(1 + repeats)
    )
    return {
        name: Timing(
            first[name][0], *(statistics.median(r[name][n] for r in later) for n in (0, 1))
        )
        for name in jobs
    }


class Finished(NamedTuple):
    output: str
    peak_mib: float


def run_python(*arguments: object, **environment: str) -> Finished:
    """Run this interpreter in a new process."""
    command: Sequence[str] = [sys.executable, *map(str, arguments)]
    # A child's peak starts from its parent's, so a small process in between does the starting.
    report = subprocess.run(
        [sys.executable, "-S", "-c", _MEASURE, *command],
        capture_output=True,
        text=True,
        env={**os.environ, **environment},
    )
    if report.returncode:
        raise ConfigError(f"{' '.join(command[1:4])} failed: {report.stderr.strip()[-300:]}")
    output, _, peak = report.stdout.rpartition("\0")
    return Finished(output, int(peak) / (2**20 if sys.platform == "darwin" else 2**10))


_MEASURE = """
import os, sys
child = os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ)
_, status, usage = os.wait4(child, 0)
print(chr(0), usage.ru_maxrss, sep="")
sys.exit(bool(status))
"""
