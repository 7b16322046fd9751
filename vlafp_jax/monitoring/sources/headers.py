"""HTTP headers that a user adds, and the one host that each may go to."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Self
from urllib.parse import urlsplit

from vlafp_jax.audio.address import is_address
from vlafp_jax.errors import ConfigError

_HEADER = re.compile(
    r"(?:(?P<host>(?:[\w.-]+|\[[\da-f:]+\])(?::\d+)?) +)?"
    r"(?P<name>[\w!#$%&'*+.^`|~-]+): *(?P<value>[!-~][ -~]*)",
    re.ASCII | re.IGNORECASE,
)
_USUAL_PORTS = {"http": 80, "https": 443}


@dataclass(frozen=True)
class Header:
    name: str
    value: str = field(repr=False)
    host: str | None = None  # perhaps with a port; None for that of the station's own address

    @classmethod
    def parse(cls, text: str) -> Self:
        """From `Name: value` or `HOST Name: value`. The error never quotes it."""
        if not (found := _HEADER.fullmatch(text.strip())):
            raise ConfigError('a header is malformed; write "Name: value" in ASCII, and quote it')
        return cls(found["name"], found["value"], found["host"] and found["host"].lower())

    def goes_to(self, address: str, station: str) -> bool:
        if self.host is None:
            return is_same_server(address, station)
        target, named = urlsplit(address), urlsplit(f"//{self.host}")
        is_downgraded = (urlsplit(station).scheme, target.scheme) == ("https", "http")
        is_named = target.hostname == named.hostname and named.port in (None, _port(address))
        return is_named and not is_downgraded


def is_same_server(address: str, station: str) -> bool:
    """Whether what is meant for `station` may go to `address`. It may move from HTTP to HTTPS."""
    target, own = urlsplit(address), urlsplit(station)
    way = (own.scheme, _port(station), target.scheme, _port(address))
    return target.hostname == own.hostname and (
        way[:2] == way[2:] or way == ("http", 80, "https", 443)
    )


def check_hosts(headers: Iterable[Header], sources: Iterable[object]) -> None:
    """One station's secret must not go to the others."""
    hosts = set()
    for source in filter(is_address, sources):
        with suppress(ValueError):
            hosts.add(urlsplit(str(source)).hostname)
    for header in headers:
        if header.host is None and len(hosts) > 1:
            raise ConfigError(
                f"the addresses have {len(hosts)} hosts, and the header {header.name} goes to only "
                f'one; name it, as in "radio.example {header.name}: value"'
            )


def _port(address: str) -> int | None:
    parts = urlsplit(address)
    return parts.port or _USUAL_PORTS.get(parts.scheme)
