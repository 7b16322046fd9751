"""Reading a recipe from a Python file, and overriding its fields with flags."""

import dataclasses
import re
import runpy
import typing
from collections.abc import Iterator, Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any, Literal

from absl import flags

from vlafp_jax.dotted_names import unflatten
from vlafp_jax.errors import ConfigError
from vlafp_jax.program import DEFINE_BY_TYPE
from vlafp_jax.training.config import TrainConfig

PREVIOUS = "previous"  # as a stage's `init_weights`: the result of the stage before
_RELEASED_STAGE = re.compile(r"stage([1-9])\.py")


def load_recipe(path: str | Path) -> TrainConfig:
    """The recipe in a file that defines `get_config()`. Of one in stages, the last."""
    return load_stages(path)[-1]


def load_stages(path: str | Path, changes: Mapping[str, Any] | None = None) -> list[TrainConfig]:
    """The runs that a file asks for, by `get_config()` or `get_stages()`, with these changes.

    The last has the work folder and calibrates. The others have folders inside it.
    """
    *earlier, last = (override(each, changes or {}) for each in _run_recipe(Path(path)))
    if earlier and last.multi_host:
        raise ConfigError(f"{path}: a recipe in stages runs on one host; drop --config.multi_host")
    stages = [
        dataclasses.replace(each, workdir=f"{last.workdir}/stage{number}", calibration_clips=0)
        for number, each in enumerate(earlier)
    ] + [last]
    return stages[:1] + [_after(before.workdir, each) for before, each in pairwise(stages)]


def _after(workdir: str, stage: TrainConfig) -> TrainConfig:
    if stage.init_weights != PREVIOUS:
        return stage
    return dataclasses.replace(stage, init_weights=f"{workdir}/weights.npz")


def _run_recipe(path: Path) -> list[TrainConfig]:
    if not path.is_file():
        shipped = path.with_name("shipped.py")
        if (found := _RELEASED_STAGE.fullmatch(path.name)) and shipped.is_file():
            number = int(found[1])  # releases had a file for each stage of the shipped model
            stage = _after(f"runs/stage{number - 1}", _run_recipe(shipped)[number])
            return [dataclasses.replace(stage, workdir=f"runs/stage{number}", calibration_clips=0)]
        raise ConfigError(f"{path}: no such recipe; name a file such as configs/fma.py")
    try:
        names = runpy.run_path(str(path))
        stages = list(names["get_stages"]()) if "get_stages" in names else [names["get_config"]()]
    except Exception as error:  # it is the user's code, and may raise anything
        raise ConfigError(
            f"{path}: {type(error).__name__}: {error}; "
            "a recipe defines get_config(), as configs/fma.py does"
        ) from error
    if not stages or not all(isinstance(stage, TrainConfig) for stage in stages):
        raise ConfigError(f"{path}: get_config() must return a TrainConfig, get_stages() a list")
    return stages


def override(config: TrainConfig, changes: Mapping[str, Any]) -> TrainConfig:
    """A copy with fields replaced by dotted name, such as {"segmentation.theta": 2.0}."""
    return _replace(config, unflatten(changes))


def define_recipe_flags(description: str) -> None:
    """The flags of a command that trains."""
    flags.DEFINE_string("config", None, description, required=True, module_name="__main__")
    flags.DEFINE_string("data_dir", "", "Short for --config.data.data_dir.", module_name="__main__")
    define_override_flags()


def stages_from_flags() -> list[TrainConfig]:
    place = {"data.data_dir": flags.FLAGS.data_dir} if flags.FLAGS.data_dir else {}
    return load_stages(flags.FLAGS.config, place | flag_overrides())


def define_override_flags(flag_values: flags.FlagValues = flags.FLAGS) -> None:
    """One typed flag, --config.FIELD, for each field of a recipe."""
    for name, kind in _leaves(TrainConfig, "config."):
        options: dict[str, Any] = {"flag_values": flag_values, "module_name": "__main__"}
        if typing.get_origin(kind) is Literal:
            flags.DEFINE_enum(name, None, typing.get_args(kind), "", **options)
        elif typing.get_origin(kind) is tuple:
            flags.DEFINE(_RangeParser(), name, None, "LOW,HIGH", **options)
        else:
            DEFINE_BY_TYPE[kind](name, None, kind.__name__, **options)


def flag_overrides(flag_values: flags.FlagValues = flags.FLAGS) -> dict[str, Any]:
    values = {name: flag_values[f"config.{name}"].value for name, _ in _leaves(TrainConfig, "")}
    return {name: value for name, value in values.items() if value is not None}


class _RangeParser(flags.ArgumentParser[tuple[float, float]]):
    def parse(self, argument: str) -> tuple[float, float]:
        parts = argument.strip("()[]").split(",")
        if len(parts) != 2:
            raise ValueError("give two numbers, as in 0.8,1.2")
        return float(parts[0]), float(parts[1])


def _leaves(record: type, prefix: str) -> Iterator[tuple[str, Any]]:
    for name, kind in typing.get_type_hints(record).items():
        if isinstance(kind, type) and dataclasses.is_dataclass(kind):
            yield from _leaves(kind, f"{prefix}{name}.")
        else:
            yield prefix + name, kind


def _replace(record: Any, changes: dict[str, Any]) -> Any:
    values = {
        name: _replace(getattr(record, name), value) if isinstance(value, dict) else value
        for name, value in changes.items()
    }
    return dataclasses.replace(record, **values)
