"""Listening on a port until told to stop."""

import os
import signal
import socket
import threading
from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import uvicorn

from vlafp_jax.errors import ConfigError
from vlafp_jax.server.app import make_app
from vlafp_jax.server.connections import MOST_CONNECTIONS, Connection
from vlafp_jax.server.service import Service
from vlafp_jax.server.settings import Settings
from vlafp_jax.threads import usable_cores

_GRACE_SECONDS = 5


class _Uvicorn(uvicorn.Server):
    """Short work gets the grace period to finish in. Long work would only use it up."""

    def __init__(self, config: uvicorn.Config, service: Service) -> None:
        super().__init__(config)
        self._service = service

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self._service.jobs.cancel_long()
        await super().shutdown(sockets)


class Server:
    """Requests queue from the moment it exists, and are answered during `run`."""

    def __init__(self, service: Service, listener: socket.socket, workers: Executor) -> None:
        self.service, self._listener = service, listener
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(given := service.settings.host, given)
        self.url = f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}"
        config = uvicorn.Config(
            make_app(service, workers),
            log_level="error",
            lifespan="off",
            ws="none",
            server_header=False,
            http=Connection,
            limit_concurrency=MOST_CONNECTIONS,
            timeout_graceful_shutdown=_GRACE_SECONDS,
        )
        self._uvicorn = _Uvicorn(config, service)

    def run(self) -> None:
        self._uvicorn.run([self._listener])

    def stop(self) -> None:
        self._uvicorn.should_exit = True

    @contextmanager
    def stopping_on_signals(self) -> Iterator[None]:
        """Uvicorn raises a signal again once it has stopped, which must not cut closing short."""
        numbers = (signal.SIGINT, signal.SIGTERM)
        if threading.current_thread() is not threading.main_thread():
            yield
            return
        previous = {number: signal.signal(number, lambda *_: self.stop()) for number in numbers}
        try:
            yield
        finally:
            for number, handler in previous.items():
                signal.signal(number, handler)


@contextmanager
def open_server(catalog: Path, settings: Settings) -> Iterator[Server]:
    with (
        _listen(settings) as listener,
        Service(catalog, settings) as service,
        ThreadPoolExecutor(usable_cores()) as workers,
    ):
        try:
            yield Server(service, listener, workers)
        finally:
            service.closing.set()  # Work that nobody is waiting for gives up.


def _listen(settings: Settings) -> socket.socket:
    family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
    try:
        listener = socket.create_server((settings.host, settings.port), family=family)
    except (OSError, ValueError, TypeError) as error:
        number = getattr(error, "errno", None) or 0
        cause = os.strerror(number) if number > 0 else "no such address"
        raise ConfigError(
            f"{settings.host}:{settings.port}: {cause}; choose another --port or --host"
        ) from None
    # Connections inherit it. Without it, the end of each answer waits 40 ms for an acknowledgement.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
