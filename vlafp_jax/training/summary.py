"""What a run's weights have been trained on, and how fast: `summary.json` beside them."""

import json
import statistics
from dataclasses import asdict, dataclass
from pathlib import Path

from vlafp_jax.errors import ConfigError

SUMMARY_NAME = "summary.json"


@dataclass(frozen=True)
class Summary:
    finished: bool  # otherwise the weights are a checkpoint's
    steps: int
    anchors_per_step: int
    steps_per_epoch: float
    minutes: float
    audio: str
    audio_hours: float
    device: str
    cores: int
    seconds_per_step: float
    data_wait_share: float

    def save(self, path: Path) -> None:
        partial = path.with_suffix(".partial")
        partial.write_text(json.dumps(asdict(self), indent=1) + "\n")
        partial.replace(path)

    @classmethod
    def load(cls, path: Path) -> "Summary":
        try:
            stored = json.loads(path.read_text())
            return cls(**{name: stored[name] for name in cls.__dataclass_fields__})
        except (ValueError, KeyError, TypeError) as error:
            raise ConfigError(
                f"{path}: damaged; run its training command again, which rewrites it"
            ) from error


def read_metrics(workdir: Path) -> list[dict[str, float]]:
    """The whole lines of a run's log: a kill may have cut the last one short."""
    path = workdir / "metrics.jsonl"
    lines = path.read_text().splitlines(keepends=True) if path.exists() else []
    return [json.loads(line) for line in lines if line.endswith("}\n")]


def steady_pace(lines: list[dict[str, float]]) -> tuple[float, float]:
    """Seconds a step, and the share of them spent waiting for data.

    The first line is left out, since its step compiles. With no other, both are 0.
    """
    steady = lines[1:] or [{"seconds_per_step": 0.0, "data_wait_share": 0.0}]
    return (
        statistics.median(line["seconds_per_step"] for line in steady),
        statistics.mean(line["data_wait_share"] for line in steady),
    )
