"""Connections that ask for nothing make room for those that do."""

import asyncio
import time

from uvicorn.protocols.http.h11_impl import H11Protocol

MOST_CONNECTIONS = 500  # beyond which the answer is 503
_CROWDED = 0.8


class Connection(H11Protocol):
    """Uvicorn closes one that is idle after an answer, but waits for ever for a first request."""

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        self._opened = time.monotonic()
        super().connection_made(transport)
        if len(self.connections) > _CROWDED * MOST_CONNECTIONS:
            own = (each for each in self.connections if isinstance(each, Connection))
            idle = (each for each in own if each is not self and each._is_idle())
            if oldest := min(idle, key=lambda each: each._opened, default=None):
                oldest.transport.close()

    def _is_idle(self) -> bool:
        is_answered = self.cycle is None or self.cycle.response_complete
        return is_answered and not self.transport.is_closing()
