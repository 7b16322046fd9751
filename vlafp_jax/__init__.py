"""Variable-length audio fingerprinting: identify recordings and monitor broadcasts.

from vlafp_jax import Catalog

catalog = Catalog.create("spots.vlafp")
catalog.index("spots/")
for airing in catalog.monitor("monday.mp3"):
    print(airing.reference, airing.query_start)
"""

import importlib
from typing import TYPE_CHECKING

from vlafp_jax import moved
from vlafp_jax.errors import (
    AudioError,
    CatalogError,
    ClosedError,
    ConfigError,
    DatasetError,
    SheetError,
    VlafpError,
    WeightsError,
)

if TYPE_CHECKING:
    from vlafp_jax.api import Catalog, compare, fingerprint
    from vlafp_jax.catalog import CatalogInfo, Reference
    from vlafp_jax.log_api import playlog, reconcile_schedule
    from vlafp_jax.monitoring.events import Airing, Gap
    from vlafp_jax.monitoring.listener import Listener
    from vlafp_jax.reconcile import Reconciliation
    from vlafp_jax.records import Fingerprints, Match

__all__ = [
    "Airing",
    "AudioError",
    "Catalog",
    "CatalogError",
    "CatalogInfo",
    "ClosedError",
    "ConfigError",
    "DatasetError",
    "Fingerprints",
    "Gap",
    "Listener",
    "Match",
    "Reconciliation",
    "Reference",
    "SheetError",
    "VlafpError",
    "WeightsError",
    "compare",
    "fingerprint",
    "playlog",
    "reconcile_schedule",
]
_IN_LOG_API = ("Reconciliation", "playlog", "reconcile_schedule")

moved.forward(moved.MOVED)


def __getattr__(name: str) -> object:
    """Import the API on first use, so that `vlafp --help` and the submodules start quickly."""
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("vlafp-jax")
    if name in __all__:
        module = "vlafp_jax.log_api" if name in _IN_LOG_API else "vlafp_jax.api"
        return getattr(importlib.import_module(module), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__, "__version__"})
