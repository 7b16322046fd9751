"""How the absl programs, training and the benchmarks, take flags, start and fail."""

import logging
import sys
from collections.abc import Callable
from typing import Any

from absl import app, flags

from vlafp_jax.errors import VlafpError

DEFINE_BY_TYPE: dict[type, Any] = {
    bool: flags.DEFINE_bool,
    int: flags.DEFINE_integer,
    float: flags.DEFINE_float,
    str: flags.DEFINE_string,
}


def run(main: Callable[[], None]) -> None:
    """Exit with 1 and one line on an error that the user can put right; 2 on wrong usage."""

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
            print("interrupted; the same command resumes from what was saved", file=sys.stderr)
            sys.exit(130)

    app.run(guarded, flags_parser=_parse_flags)


def _parse_flags(argv: list[str]) -> list[str]:
    app.define_help_flags()
    try:
        _, *extra = flags.FLAGS(argv)
        if extra:
            raise flags.Error(f"unexpected argument {extra[0]!r}; flags look like --name=value")
    except flags.Error as error:
        print(f"error: {error} (--help lists the flags)", file=sys.stderr)
        sys.exit(2)
    return argv[:1]
