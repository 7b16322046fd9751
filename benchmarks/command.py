"""The flags that the paper's benchmarks share, and how they start and fail."""

import dataclasses
import logging
import sys
from collections.abc import Callable
from typing import Any

from absl import app, flags

from benchmarks.workload import Setup
from vlafp_jax.errors import VlafpError

FLAGS = flags.FLAGS
_DEFINE: dict[type, Any] = {
    bool: flags.DEFINE_bool,
    int: flags.DEFINE_integer,
    float: flags.DEFINE_float,
    str: flags.DEFINE_string,
}


def define(name: str, default: bool | int | float | str, description: str) -> None:
    """A flag that --help lists as the running program's own."""
    _DEFINE[type(default)](name, default, description, module_name=sys.argv[0])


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


def run(main: Callable[[], None]) -> None:
    """Exit with 1 and one line on an error that the user can put right; 2 on wrong usage."""

    def parse(argv: list[str]) -> list[str]:
        app.define_help_flags()
        try:
            _, *extra = FLAGS(argv)
            if extra:
                raise flags.Error(f"unexpected argument {extra[0]!r}; flags look like --seed=1")
        except flags.Error as error:
            print(f"error: {error} (--help lists the flags)", file=sys.stderr)
            sys.exit(2)
        return argv[:1]

    def guarded(_: list[str]) -> None:
        logging.basicConfig(format="%(message)s", level=logging.WARNING, force=True)
        logging.getLogger("vlafp_jax").setLevel(logging.INFO)
        logging.getLogger("absl").setLevel(logging.ERROR)  # Orbax narrates every save
        try:
            main()
        except VlafpError as error:
            sys.exit(f"error: {error}")
        except OSError as error:
            sys.exit(f"error: {error.filename}: {error.strerror}; check the place and its rights")
        except KeyboardInterrupt:
            print("interrupted; what was finished is saved", file=sys.stderr)
            sys.exit(130)

    app.run(guarded, flags_parser=parse)
