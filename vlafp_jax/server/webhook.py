"""Posting each event at least once. The outbox is in the log, so retries outlast the process."""

import asyncio
import hashlib
import hmac
import json
import os
import secrets
import ssl
import threading
import time
from pathlib import Path

import httpx
import truststore

from vlafp_jax.audio.address import redact
from vlafp_jax.errors import CatalogError
from vlafp_jax.server.log import database, reading
from vlafp_jax.server.log.database import SECRET_FILE
from vlafp_jax.server.log.writing import LogWriter
from vlafp_jax.server.supervision import Worker, warn

_PAUSE_SECONDS = 0.5  # when idle, and after a failure, so that a sick receiver is not flooded
_LONGEST_RETRY_SECONDS = 60.0
_TIMEOUT_SECONDS = 10.0  # for the whole exchange, however it trickles


def stored_secret(folder: Path) -> str:
    """Made once, so that the receiver's copy stays good across restarts."""
    file = folder / SECRET_FILE
    if not file.exists() or not file.stat().st_size:
        with os.fdopen(os.open(file, os.O_WRONLY | os.O_CREAT, 0o600), "w") as stream:
            stream.write(secrets.token_hex(32))
    return file.read_text().strip()


class Webhook:
    """Each event waits on its own, so one that the receiver refuses holds up no other."""

    def __init__(self, log: LogWriter, url: str, secret: str) -> None:
        self.delivered = self.failures = 0
        self._log, self._name, self._secret = log, redact(url), os.fsencode(secret)
        self._url, self._tls = url, truststore.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        self._trouble: str | None = None
        self._stop = threading.Event()
        with log.transaction() as connection:  # Due times are on this process's monotonic clock.
            connection.execute("UPDATE outbox SET due = -(body IS NOT NULL)")
        self.worker = Worker("the webhook", self._step, self._stop)
        self.worker.start()

    def close(self) -> None:
        self._stop.set()
        self.worker.join(2)  # A post that is cut short is made again after the restart.

    def _step(self) -> float:
        try:
            return 0 if self._deliver_next() else _PAUSE_SECONDS
        except CatalogError as error:
            self._warn(str(error))
            return _PAUSE_SECONDS

    def _deliver_next(self) -> bool:
        with database.reading(self._log.file) as connection:
            waiting = connection.execute(
                "SELECT id, event_id, attempts, body FROM outbox WHERE due <= ? "
                "ORDER BY due, id LIMIT 1",
                (time.monotonic(),),
            ).fetchone()
            if waiting is None:
                return False
            delivery, event_id, attempts, alarm = waiting
            body = (alarm or json.dumps(reading.event(connection, event_id))).encode()
        trouble = asyncio.run(self._post(body))
        with self._log.transaction(durable=False) as connection:
            if trouble:
                due = time.monotonic() + min(2.0 ** min(attempts, 20), _LONGEST_RETRY_SECONDS)
                connection.execute(
                    "UPDATE outbox SET attempts = attempts + 1, due = ? WHERE id = ?",
                    (due, delivery),
                )
            else:
                connection.execute("DELETE FROM outbox WHERE id = ?", (delivery,))
        if trouble:
            self.failures += 1
            self._warn(f"{self._name}: {trouble}; the webhook's events are kept, and tried again")
        else:
            self.delivered, self._trouble = self.delivered + 1, None
        return not trouble

    async def _post(self, body: bytes) -> str | None:
        """What went wrong, if anything. A redirect is not followed: it turns a POST into a GET."""
        signature = hmac.new(self._secret, body, hashlib.sha256).hexdigest()
        headers = {
            "Content-Type": "application/json",
            "User-Agent": "vlafp",
            "X-Vlafp-Signature": f"sha256={signature}",
        }
        try:
            async with (
                asyncio.timeout(_TIMEOUT_SECONDS),
                httpx.AsyncClient(verify=self._tls, timeout=None) as client,
                client.stream("POST", self._url, content=body, headers=headers) as response,
            ):
                return None if response.is_success else f"it answered {response.status_code}"
        except TimeoutError:
            return f"it did not answer within {_TIMEOUT_SECONDS:g} s"
        except httpx.ConnectError as error:
            return f"it cannot be reached ({error})"
        except (OSError, ValueError, httpx.HTTPError, httpx.InvalidURL) as error:
            return type(error).__name__  # Its text may quote the address, secrets and all.

    def _warn(self, trouble: str) -> None:
        if trouble != self._trouble and not self._stop.is_set():
            warn(trouble)
        self._trouble = trouble
