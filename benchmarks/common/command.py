"""The flags that the benchmarks share."""

import os
import sys

from absl import flags

from vlafp_jax import program

FLAGS = flags.FLAGS
run = program.run

# JAX would take three quarters of a GPU's memory at once, and leave PyTorch too little.
os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")


def define(name: str, default: bool | int | float | str, description: str) -> None:
    """A flag that --help lists as the running program's own."""
    program.DEFINE_BY_TYPE[type(default)](name, default, description, module_name=sys.argv[0])


def define_result_flags(name: str, *, methods: str | None = "shipped") -> None:
    define("name", name, "The result file's name. docs/benchmarks.md says which runs merge.")
    define("results_dir", "runs/results", "Where it goes; BENCHMARKS.md's is benchmarks/results.")
    if methods:
        define("methods", methods, "Comma-separated; docs/benchmarks.md lists them.")


def listed(name: str) -> list[str]:
    return [item.strip() for item in getattr(FLAGS, name).split(",") if item.strip()]
