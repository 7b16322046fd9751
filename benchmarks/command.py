"""The flags that the paper's benchmarks share."""

import dataclasses
import sys

from absl import flags

from benchmarks.workload import Setup
from vlafp_jax import program

FLAGS = flags.FLAGS
run = program.run


def define(name: str, default: bool | int | float | str, description: str) -> None:
    """A flag that --help lists as the running program's own."""
    program.DEFINE_BY_TYPE[type(default)](name, default, description, module_name=sys.argv[0])


def define_setup_flags(*only: str) -> None:
    for each in dataclasses.fields(Setup):
        if each.name in only or not only:
            define(each.name, getattr(Setup, each.name), each.metadata["help"])


def define_result_flags(name: str, *, methods: str | None = "shipped") -> None:
    define("name", name, "The result file's name. Runs of one name merge into one table.")
    define("results_dir", "runs/results", "Where it goes; BENCHMARKS.md's is benchmarks/results.")
    if methods:
        define("methods", methods, "Comma-separated; docs/benchmarks.md lists them.")


def setup() -> Setup:
    names = [each.name for each in dataclasses.fields(Setup) if each.name in FLAGS]
    return Setup(**{name: getattr(FLAGS, name) for name in names})


def listed(name: str) -> list[str]:
    return [item.strip() for item in getattr(FLAGS, name).split(",") if item.strip()]
