"""Released module paths that still import, although the module has moved."""

import importlib
import sys
from collections.abc import Mapping
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "vlafp_jax.schema": "vlafp_jax.dotted_names",
    "vlafp_jax.audio.container": "vlafp_jax.audio.stages.open",
    "vlafp_jax.audio.chains": "vlafp_jax.audio.stages.splices",
    "vlafp_jax.audio.packets": "vlafp_jax.audio.stages.decode",
    "vlafp_jax.audio.mixing": "vlafp_jax.audio.stages.mix",
    "vlafp_jax.audio.bulk": "vlafp_jax.audio.stages.bulk",
    "vlafp_jax.catalog.entries": "vlafp_jax.catalog.descriptions",
    "vlafp_jax.catalog.database": "vlafp_jax.catalog.storage.database",
    "vlafp_jax.catalog.rows": "vlafp_jax.catalog.storage.rows",
    "vlafp_jax.catalog.codec": "vlafp_jax.catalog.storage.codec",
    "vlafp_jax.catalog.naming": "vlafp_jax.catalog.storage.naming",
    "vlafp_jax.catalog.writing": "vlafp_jax.catalog.storage.adding",
    "vlafp_jax.catalog.exact": "vlafp_jax.catalog.search.exact",
    "vlafp_jax.catalog.shard": "vlafp_jax.catalog.search.shard",
    "vlafp_jax.catalog.building": "vlafp_jax.catalog.search.building",
    "vlafp_jax.catalog.index": "vlafp_jax.catalog.search.sharding",
    "vlafp_jax.catalog.view": "vlafp_jax.catalog.search.snapshot",
    "vlafp_jax.matching.monitor": "vlafp_jax.matching.matcher",
    "vlafp_jax.training.shared_waveform": "vlafp_jax.calibration.shared_waveform",
    "vlafp_jax.monitoring.watching": "vlafp_jax.monitoring.watcher",
    "vlafp_jax.monitoring.live_input": "vlafp_jax.monitoring.receiver",
    "vlafp_jax.monitoring.one_source": "vlafp_jax.monitoring.watcher",
    "vlafp_jax.monitoring.one_stretch": "vlafp_jax.monitoring.listener",
    "vlafp_jax.monitoring.many_sources": "vlafp_jax.monitoring.run",
    "vlafp_jax.monitoring.timeline": "vlafp_jax.monitoring.logbook",
    "vlafp_jax.model.features": "vlafp_jax.model.mel_input",
    "vlafp_jax.model.tuned": "vlafp_jax.model.fast.folded",
    "vlafp_jax.model.compiled": "vlafp_jax.model.fast.compiled",
    "vlafp_jax.model.embedder": "vlafp_jax.model.fast.embedder",
}


class _Forwarder:
    """An import hook, so that nothing is loaded early and no stub shares a folder with the code."""

    def __init__(self, moved: Mapping[str, str]) -> None:
        self._moved = moved

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in self._moved else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(self._moved[module.__name__])


def forward(moved: Mapping[str, str]) -> None:
    """Make each old path import the very module that is at its new one."""
    sys.meta_path.append(_Forwarder(moved))
