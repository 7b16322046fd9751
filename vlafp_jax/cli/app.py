"""The `vlafp` command. Each subcommand is a module with `EXAMPLE`, `configure` and `run`.

Subcommands import the library inside `run`, so that `--help` and mistakes answer at once.
"""

import argparse
import atexit
import gc
import importlib
import os
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

from vlafp_jax.audio.address import redact
from vlafp_jax.cli.console import Console
from vlafp_jax.errors import VlafpError
from vlafp_jax.output.text import printable

_COMMANDS = (
    "demo",
    "index",
    "match",
    "monitor",
    "discover",
    "reconcile",
    "playlog",
    "serve",
    "compare",
    "dedupe",
    "fingerprint",
    "segment",
    "list",
    "info",
    "metadata",
    "remove",
    "merge",
    "upgrade",
    "verify",
    "backup",
)
_EXAMPLE = """\
vlafp index spots.vlafp spots/
vlafp match spots.vlafp clip.mp3
vlafp monitor spots.vlafp monday.mp3 --report monday.html"""
_INTERRUPTED, _PIPE_CLOSED = 130, 141  # as a shell reports those signals


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        message = printable(" ".join(map(redact, message.split(" "))))
        self.exit(2, f"{self.prog}: error: {message}; see `{self.prog} --help`\n")


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        from importlib.metadata import version

        print(f"vlafp {version('vlafp-jax')}")
        parser.exit()


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status."""
    arguments = _parse(sys.argv[1:] if argv is None else list(argv))
    if argv is None:
        _tune_process()
    with Console() as console:
        try:
            arguments.run(arguments, console)
            sys.stdout.flush()
        except VlafpError as error:
            console.fail(error)
        except KeyboardInterrupt:
            console.note("interrupted; finished work is kept")
            return _INTERRUPTED
        except BrokenPipeError:
            _discard_output()
            return _PIPE_CLOSED
        except OSError as error:
            console.fail(f"{error.filename or 'output'}: {error.strerror}; check the disk")
            _discard_output()
        return 1 if console.failures else 0


def _tune_process() -> None:
    """Settings that only a program may make; the library leaves its host's alone."""
    from vlafp_jax.threads import keep_freed_memory

    # Files already fill the cores, and idle BLAS threads spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    keep_freed_memory()
    # Imports make many objects and no garbage, and at exit there is no point in collecting.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)


def _parse(argv: list[str]) -> argparse.Namespace:
    parser = _Parser(
        prog="vlafp",
        description="Identify recordings, and log what aired in broadcasts.",
        **_help_with(_EXAMPLE),
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in _COMMANDS:
        module = importlib.import_module(f"vlafp_jax.cli.{name}")
        description = module.__doc__ or ""
        command = commands.add_parser(
            name,
            help=description.partition("\n")[0],
            description=description,
            **_help_with(module.EXAMPLE),
        )
        module.configure(command)
        command.set_defaults(run=module.run)
    if not argv:
        parser.exit(2, parser.format_help())
    if argv[0] in commands.choices:  # Options may stand between the files.
        return commands.choices[argv[0]].parse_intermixed_args(argv[1:])
    return parser.parse_args(argv)


def _help_with(example: str) -> dict[str, Any]:
    return {
        "epilog": "example:\n  " + example.replace("\n", "\n  "),
        "formatter_class": argparse.RawDescriptionHelpFormatter,
        "allow_abbrev": False,  # An abbreviation would break when an option is added.
    }


def _discard_output() -> None:
    """Keep Python from failing again as it flushes standard output on exit."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
