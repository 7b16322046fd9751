"""How a server is run."""

import ipaddress
from dataclasses import dataclass, field

from vlafp_jax.errors import ConfigError
from vlafp_jax.monitoring.sources.folder import Folder
from vlafp_jax.monitoring.sources.headers import Header

MEGABYTE = 1_000_000


@dataclass(frozen=True)
class Settings:
    host: str = "127.0.0.1"
    port: int = 8000
    token: str | None = field(default=None, repr=False)
    allowed_hosts: tuple[str, ...] = ()
    webhook: str | None = field(default=None, repr=False)
    webhook_secret: str | None = field(default=None, repr=False)
    webhook_events: bool = False
    headers: tuple[Header, ...] = ()  # for stations
    loggers: tuple[Folder, ...] = ()
    threshold: float | None = None
    upload_mb: float = 100
    excerpts_mb: float = 500
    keep_days: float = 7
    archive_gb: float = 10
    max_stations: int = 100
    max_uploads: int = 32  # being received, waiting or being worked on

    def __post_init__(self) -> None:
        if self.token and not all("!" <= character <= "~" for character in self.token):
            raise ConfigError("the token must be ASCII without spaces; choose another")
        if self.webhook_events and self.webhook is None:
            raise ConfigError("--webhook-events: there is nowhere to post them; add --webhook URL")
        for header in self.headers:
            if header.host is None:  # Or whoever adds a station would be sent it.
                raise ConfigError(
                    f'--header needs its host, as in "radio.example {header.name}: value"'
                )
        exposed = [name for name in (self.host, *self.allowed_hosts) if not is_loopback(name)]
        if exposed and not self.token:
            raise ConfigError(
                f"{exposed[0] or 'every address'}: can be reached from other machines, so it needs "
                "a token; set VLAFP_TOKEN to a long random string, or give --token"
            )


def is_loopback(host: str) -> bool:
    """By its spelling alone: what another name resolves to is up to whoever owns it."""
    return host.lower() == "localhost" or (is_ip(host) and ipaddress.ip_address(host).is_loopback)


def is_ip(host: str) -> bool:
    try:
        ipaddress.ip_address(host)
    except ValueError:
        return False
    return True
