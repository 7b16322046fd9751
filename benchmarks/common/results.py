"""One JSON file for each benchmark's figures, with what is needed to trust and repeat them.

A result carries its own tables; `python -m benchmarks.tables` copies each into BENCHMARKS.md
between `<!-- table NAME.KEY -->` and `<!-- end -->`.
"""

import dataclasses
import json
import math
import os
import platform
import re
import subprocess
import sys
from collections.abc import Callable, Mapping, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

FORMAT_VERSION = 1
ROOT = Path(__file__).parents[2]
RESULTS_DIR = ROOT / "benchmarks" / "results"

_RESAMPLES = 1000
_ABSOLUTE_PATH = re.compile(r"(?<![^\s=,:'\"])/(?!/)(?:[^\s/,]+/)+([^\s/,]+)/?")


@dataclasses.dataclass(frozen=True)
class Table:
    """Cells are shown as given, so format numbers first."""

    columns: Sequence[str]
    rows: Sequence[Sequence[object]]
    note: str = ""

    def markdown(self) -> str:
        def line(cells: Sequence[object]) -> str:
            return "| " + " | ".join(str(cell).replace("|", "\\|") for cell in cells) + " |"

        lines = [line(self.columns), "|" + "---|" * len(self.columns), *map(line, self.rows)]
        return "\n".join([*lines, "", self.note] if self.note else lines)


class Interval(NamedTuple):
    """A figure and its 95% bootstrap interval."""

    value: float
    low: float
    high: float

    @classmethod
    def around(cls, value: float, resampled: Sequence[Any] | np.ndarray) -> "Interval":
        low, high = np.nanpercentile(resampled, [2.5, 97.5])
        return cls(float(value), float(low), float(high))

    def percent(self) -> str:
        return f"{100 * self.value:.1f} ({100 * self.low:.1f} to {100 * self.high:.1f})"


def draws(count: int, seed: int, resamples: int = _RESAMPLES) -> np.ndarray:
    """[resamples, count] choices among so many items, with replacement."""
    return np.random.default_rng(seed).integers(count, size=(resamples, count))


def bootstrap(
    items: Sequence[Any] | np.ndarray,
    statistic: Callable[[np.ndarray], Any] = np.mean,
    *,
    seed: int = 0,
    resamples: int = _RESAMPLES,
) -> Interval:
    """Resample `items` along their first axis, which must be the independent unit."""
    array = np.asarray(items)
    resampled = [statistic(array[draw]) for draw in draws(len(array), seed, resamples)]
    return Interval.around(statistic(array), resampled)


def write_result(
    name: str,
    *,
    config: object,
    seed: int,
    data: object,
    results: object,
    tables: Mapping[str, Table] | None = None,
    folder: str | Path = RESULTS_DIR,
) -> Path:
    """Write `folder/name.json`. Absolute paths anywhere in it are cut to their last part."""
    record = {
        "format": FORMAT_VERSION,
        "name": name,
        **provenance(),
        "config": config,
        "seed": seed,
        "data": data,
        "results": results,
        "tables": tables or {},
    }
    path = Path(folder) / f"{name}.json"
    path.parent.mkdir(parents=True, exist_ok=True)
    text = json.dumps(plain(record), indent=1, ensure_ascii=False, allow_nan=False)
    # One line for each list of scalars keeps the files short and their diffs readable.
    text = re.sub(r"\[\n[^\[\]{}]*\n *\]", lambda m: re.sub(r"\n *", "", m[0]), text)
    partial = path.with_suffix(".part")
    partial.write_text(text + "\n", encoding="utf-8", errors="backslashreplace")
    partial.replace(path)
    return path


def read_result(name: str, folder: str | Path = RESULTS_DIR) -> dict[str, Any] | None:
    path = Path(folder) / f"{name}.json"
    return json.loads(path.read_text(encoding="utf-8")) if path.exists() else None


def provenance() -> dict[str, Any]:
    """The command, date, commit and hardware of this run."""
    spec = getattr(sys.modules["__main__"], "__spec__", None)
    program = f"python -m {spec.name.removesuffix('.__main__')}" if spec else Path(sys.argv[0]).name
    return {
        "command": " ".join([program, *sys.argv[1:]]),
        "date": datetime.now(UTC).date().isoformat(),
        "commit": _commit(),
        "hardware": hardware(),
    }


def hardware() -> dict[str, Any]:
    cpuinfo = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.+)", cpuinfo.read_text()) if cpuinfo.exists() else None
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    jax = sys.modules.get("jax")  # a benchmark that never loaded JAX used no accelerator
    devices = [d.device_kind for d in jax.devices() if d.platform != "cpu"] if jax else []
    return {
        "cpu": model[1] if model else platform.processor(),
        "cores": cores,
        "accelerators": devices,
        "python": platform.python_version(),
    }


def plain(value: Any) -> Any:
    """`value` as JSON holds it: no records, arrays, infinities or absolute paths."""
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return {f.name: plain(getattr(value, f.name)) for f in dataclasses.fields(value)}
    if hasattr(value, "_asdict"):
        return plain(value._asdict())
    if isinstance(value, Mapping):
        return {plain(str(key)): plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return float(f"{value:.6g}") if math.isfinite(value) else str(value)
    if isinstance(value, Path):
        return value.name if value.is_absolute() else value.as_posix()
    if isinstance(value, str):
        return _ABSOLUTE_PATH.sub(r"\1", value)
    return value


def _commit() -> str:
    """Marked dirty if anything differs from it but the benchmarks' own output.

    A copy without its repository can be told its commit through VLAFP_COMMIT.
    """
    if told := os.environ.get("VLAFP_COMMIT"):
        return told

    def git(*arguments: str) -> str:
        command = ["git", "-C", str(ROOT), *arguments]
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()

    try:
        changed = git("status", "--porcelain", "--", ":!benchmarks/results", ":!BENCHMARKS.md")
        return git("rev-parse", "--short", "HEAD") + "-dirty" * bool(changed)
    except (OSError, subprocess.CalledProcessError):
        return "unknown"
