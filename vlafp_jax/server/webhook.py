"""Posting each event at least once. The outbox is in the log, so retries outlast the process."""

import base64
import hashlib
import hmac
import http.client
import json
import logging
import os
import secrets
import ssl
import threading
import time
import urllib.error
import urllib.request
from pathlib import Path
from urllib.parse import unquote, urlsplit

import truststore

from vlafp_jax.audio.address import redact
from vlafp_jax.errors import CatalogError
from vlafp_jax.server.log import database, reading
from vlafp_jax.server.log.writing import LogWriter

logger = logging.getLogger(__name__)

SECRET_FILE = "webhook-secret"
_PAUSE_SECONDS = 0.5  # when idle, and after a failure, so that a sick receiver is not flooded
_LONGEST_RETRY_SECONDS = 60.0
_TIMEOUT_SECONDS = 10.0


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
        self._headers = {"Content-Type": "application/json", "User-Agent": "vlafp"}
        parts = urlsplit(url)
        login, _, host = parts.netloc.rpartition("@")
        if login:
            encoded = base64.b64encode(unquote(login).encode()).decode()
            self._headers["Authorization"] = f"Basic {encoded}"
        self._url = parts._replace(netloc=host).geturl()
        # No redirects: they turn a POST into a GET, whose success would lose the event.
        self._opener = urllib.request.OpenerDirector()
        self._opener.add_handler(urllib.request.ProxyHandler())
        self._opener.add_handler(urllib.request.HTTPHandler())
        context = truststore.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        self._opener.add_handler(urllib.request.HTTPSHandler(context=context))
        self._trouble: str | None = None
        self._stop = threading.Event()
        with log.transaction() as connection:
            connection.execute("UPDATE outbox SET due = 0")
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._stop.set()
        self._thread.join(2)  # A post that is cut short is made again after the restart.

    def _run(self) -> None:
        while not self._stop.is_set():
            try:
                if self._deliver_next():
                    continue
            except CatalogError as error:
                self._warn(str(error))
            self._stop.wait(_PAUSE_SECONDS)

    def _deliver_next(self) -> bool:
        with database.reading(self._log.file) as connection:
            waiting = connection.execute(
                "SELECT id, event_id, attempts FROM outbox WHERE due <= ? ORDER BY due, id LIMIT 1",
                (time.time(),),
            ).fetchone()
            if waiting is None:
                return False
            delivery, event_id, attempts = waiting
            body = json.dumps(reading.event(connection, event_id)).encode()
        trouble = self._post(body)
        with self._log.transaction(durable=False) as connection:
            if trouble:
                due = time.time() + min(2.0 ** min(attempts, 20), _LONGEST_RETRY_SECONDS)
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

    def _post(self, body: bytes) -> str | None:
        """What went wrong, if anything."""
        signature = hmac.new(self._secret, body, hashlib.sha256).hexdigest()
        headers = self._headers | {"X-Vlafp-Signature": f"sha256={signature}"}
        try:
            request = urllib.request.Request(self._url, body, headers)
            with self._opener.open(request, timeout=_TIMEOUT_SECONDS) as response:
                return None if 200 <= response.status < 300 else f"it answered {response.status}"
        except urllib.error.URLError as error:
            return str(error.reason)
        except (OSError, ValueError, http.client.HTTPException) as error:
            return type(error).__name__  # Its text may quote the address, secrets and all.

    def _warn(self, trouble: str) -> None:
        if trouble != self._trouble and not self._stop.is_set():
            logger.warning("%s", trouble)
        self._trouble = trouble
