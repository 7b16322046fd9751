"""Follow stations for good, with a web page, an HTTP API and a log that outlasts restarts.

Runs until Ctrl-C or SIGTERM. The stations and the log are kept in CATALOG/served.
"""

import gc
import os
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from vlafp_jax.cli import options
from vlafp_jax.cli.console import Console
from vlafp_jax.errors import ConfigError
from vlafp_jax.monitoring.clock import check_time_pattern, zone_named
from vlafp_jax.output.text import counted

if TYPE_CHECKING:
    from vlafp_jax.monitoring.sources.folder import Folder
    from vlafp_jax.server.running import Server
    from vlafp_jax.server.settings import Settings

EXAMPLE = """\
vlafp serve spots.vlafp
vlafp serve spots.vlafp --port 8080 --webhook https://example.org/airings"""

_OBJECTS_BETWEEN_COLLECTIONS = 700  # Python's own default
_EXTRA_MODULES = ("fastapi", "uvicorn", "python_multipart", "prometheus_client")


def configure(parser: ArgumentParser) -> None:
    options.add_catalog(parser)
    parser.add_argument("--create", action="store_true", help="make CATALOG if it is not there")
    add_port(parser)
    parser.add_argument(
        "--host",
        metavar="ADDRESS",
        help="where to listen (default: 127.0.0.1); others need a token",
    )
    parser.add_argument(
        "--token", help="require it as `Authorization: Bearer TOKEN` (default: $VLAFP_TOKEN)"
    )
    parser.add_argument(
        "--allow-host",
        action="append",
        default=[],
        metavar="NAME",
        help="a host name by which the server is reached; may be repeated",
    )
    parser.add_argument(
        "--webhook",
        metavar="URL",
        help="post each airing and gap there, signed with $VLAFP_WEBHOOK_SECRET or a stored secret",
    )
    parser.add_argument(
        "--webhook-events",
        action="store_true",
        help="also post at once when a station is down, silent or back",
    )
    options.add_headers(
        parser,
        '"HOST NAME: VALUE"',
        "an HTTP header for the stations on that host; may be repeated",
    )
    parser.add_argument(
        "--logger",
        type=options.pair,
        action="append",
        default=[],
        metavar="NAME=FOLDER",
        help="a station whose sound is a logger's files, which are read as they are finished; "
        "may be repeated",
    )
    parser.add_argument(
        "--time-from-name",
        type=options.checked(check_time_pattern),
        metavar="PATTERN",
        help="of those files, as in `monitor`",
    )
    parser.add_argument(
        "--timezone",
        type=options.checked(zone_named),
        metavar="ZONE",
        help="of their names (default: UTC)",
    )
    options.add_threshold(parser)
    parser.add_argument(
        "--max-upload",
        type=options.number(0.001, 1e6),
        metavar="MB",
        help="largest request with a file (default: 100)",
    )
    parser.add_argument(
        "--max-excerpts",
        type=options.number(0, 1e9),
        metavar="MB",
        help="disk for the sound of airings; the oldest goes first (default: 500)",
    )
    parser.add_argument(
        "--keep-days",
        type=options.number(0, 36_500),
        metavar="DAYS",
        help="how long each station's sound is kept; 0 keeps none (default: 7)",
    )
    parser.add_argument(
        "--max-archive",
        type=options.number(0, 1e6),
        metavar="GB",
        help="disk for that sound, at 9 MB an hour; the oldest goes first (default: 10)",
    )
    parser.add_argument(
        "--max-stations", type=_whole(10_000), metavar="N", help="followed at once (default: 100)"
    )


def add_port(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--port", type=_whole(65_535), metavar="N", help="default: 8000; 0 takes a free one"
    )


def require_extra() -> None:
    if missing := [name for name in _EXTRA_MODULES if find_spec(name) is None]:
        raise ConfigError(
            f"serving needs the `server` extra ({missing[0]} is not installed); in the project's "
            'folder, run: pip install ".[server]"'
        )


def run(arguments: Namespace, console: Console) -> None:
    from vlafp_jax.server.settings import Settings

    require_extra()
    given = {
        "host": arguments.host,
        "port": arguments.port,
        "token": arguments.token or os.environ.get("VLAFP_TOKEN"),
        "allowed_hosts": tuple(name.lower() for name in arguments.allow_host),
        "webhook": arguments.webhook,
        "webhook_secret": os.environ.get("VLAFP_WEBHOOK_SECRET"),
        "webhook_events": arguments.webhook_events,
        "headers": tuple(arguments.headers),
        "loggers": _loggers(arguments),
        "threshold": arguments.threshold,
        "upload_mb": arguments.max_upload,
        "excerpts_mb": arguments.max_excerpts,
        "keep_days": arguments.keep_days,
        "archive_gb": arguments.max_archive,
        "max_stations": arguments.max_stations,
    }
    settings = Settings(**{name: value for name, value in given.items() if value is not None})

    from vlafp_jax.jobs.indexing import create_store
    from vlafp_jax.server.log.database import SECRET_FILE

    if arguments.create:
        create_store(arguments.catalog, None).close()
    with opened(Path(arguments.catalog), settings) as server:
        stations = counted(len(server.service.stations.rows()), "station")
        where = f"{arguments.catalog} at {server.url}"
        with suppress(OSError):  # A full disk under standard error is no reason not to listen.
            console.note(f"Serving {where} with {stations}; Ctrl-C stops")
            if settings.webhook and not settings.webhook_secret:
                secret = server.service.log.folder / SECRET_FILE
                console.note(f"The webhook's secret is in {secret}")
        run_for_good(server)


def _loggers(arguments: Namespace) -> tuple["Folder", ...]:
    from vlafp_jax.monitoring.sources.folder import Folder

    if bool(arguments.logger) != bool(arguments.time_from_name):
        raise ConfigError("--logger and --time-from-name need each other; give both")
    if len(dict(arguments.logger)) < len(arguments.logger):
        raise ConfigError("--logger: two have the same name; give each its own")
    if not all(path for _, path in arguments.logger):
        raise ConfigError("--logger: has no folder; give it as NAME=FOLDER")
    timing = (arguments.time_from_name, arguments.timezone)
    return tuple(Folder(name, Path(path), *timing) for name, path in arguments.logger)


@contextmanager
def opened(catalog: Path, settings: "Settings") -> Iterator["Server"]:
    from vlafp_jax.server.messages import logging_to_standard_error
    from vlafp_jax.server.running import open_server

    servers: list[Server] = []  # Stations may have something to say before it is open.
    with (
        logging_to_standard_error(lambda: servers[0].service.stations.rows() if servers else []),
        open_server(catalog, settings) as server,
        server.stopping_on_signals(),
    ):
        servers.append(server)
        yield server


def run_for_good(server: "Server") -> None:
    """Short commands collect garbage rarely; here requests would pile up their arrays."""
    thresholds = gc.get_threshold()
    gc.freeze()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    try:
        server.run()
    finally:
        gc.set_threshold(*thresholds)
        gc.unfreeze()


def _whole(highest: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not (text.isdecimal() and int(text) <= highest):
            raise ArgumentTypeError(f"{text!r} is not a whole number from 0 to {highest}")
        return int(text)

    return parse
