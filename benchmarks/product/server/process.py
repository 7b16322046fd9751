"""A `vlafp serve` process, as its clients see it."""

import http.client
import json
import re
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, contextmanager
from pathlib import Path
from typing import Any

from vlafp_jax.errors import ConfigError
from vlafp_jax.output.rows import Row
from vlafp_jax.server.log import database, reading

_PATIENCE_SECONDS = 120
_BOUNDARY = "vlafp-benchmark-boundary"


class Client:
    """A new connection for each request, as `curl` makes."""

    def __init__(self, port: int) -> None:
        self._port, self.url = port, f"http://127.0.0.1:{port}"

    def send(self, path: str, body: bytes | None = None, kind: str = "application/json") -> bytes:
        link = http.client.HTTPConnection("127.0.0.1", self._port, timeout=_PATIENCE_SECONDS)
        with closing(link):
            link.request("POST" if body else "GET", path, body, {"Content-Type": kind})
            response = link.getresponse()
            answer = response.read()
        if response.status >= 300:
            raise ConfigError(f"{path}: the server answered {response.status}: {answer!r}")
        return answer

    def get(self, path: str) -> Any:
        return json.loads(self.send(path))

    def add_station(self, name: str, url: str) -> None:
        self.send("/api/v1/stations", json.dumps({"name": name, "url": url}).encode())

    def match(self, clip: Path) -> list[Row]:
        part = f'Content-Disposition: form-data; name="file"; filename="{clip.name}"'
        head, tail = f"--{_BOUNDARY}\r\n{part}\r\n\r\n", f"\r\n--{_BOUNDARY}--\r\n"
        body = head.encode() + clip.read_bytes() + tail.encode()
        kind = f"multipart/form-data; boundary={_BOUNDARY}"
        return json.loads(self.send("/api/v1/match", body, kind))["items"]

    def metric(self, name: str) -> float:
        lines = self.send("/metrics").decode().splitlines()
        return next(float(line.split()[1]) for line in lines if line.startswith(f"{name} "))

    def wait_until_listening(self) -> float:
        """The POSIX time by which every station was being heard."""
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while any(s["health"] != "listening" for s in self.get("/api/v1/stations")["items"]):
            if time.monotonic() > deadline:
                raise ConfigError("the stations were never heard; run it on a quieter machine")
            time.sleep(0.1)
        return time.time()


def serving(catalog: Path, *flags: str) -> AbstractContextManager[tuple[subprocess.Popen, Client]]:
    return running(catalog, "serve", str(catalog), *flags)


@contextmanager
def running(folder: Path, *arguments: str) -> Iterator[tuple[subprocess.Popen, Client]]:
    """The process is stopped gently at the end, unless it has been killed."""
    messages = folder.with_suffix(".stderr")
    command = [sys.executable, "-m", "vlafp_jax", *arguments, "--port", "0"]
    with messages.open("w") as file, subprocess.Popen(command, stderr=file) as process:
        try:
            while not (port := re.search(r" at http://127.0.0.1:(\d+) ", messages.read_text())):
                if process.poll() is not None:
                    raise ConfigError(f"the server did not start: {messages.read_text()}")
                time.sleep(0.05)
            yield process, Client(int(port[1]))
        finally:
            process.terminate()


def logged(catalog: Path) -> list[Row]:
    with database.reading(database.log_file(catalog)) as connection:
        return reading.page(connection, reading.Filter(oldest_first=True), None, 10**9)[0]
