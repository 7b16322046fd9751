"""What a reproduction will need: which datasets it can have, what it downloads, and how long."""

import logging
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import get_args

from benchmarks.common.results import ROOT, read_result
from benchmarks.paper import reported
from benchmarks.paper.reproduction.plan import MODELS, Step
from benchmarks.paper.runtime_table import EPOCH_HOURS, RECIPES
from benchmarks.paper.workload import Setup
from vlafp_jax import datasets
from vlafp_jax.datasets import baf
from vlafp_jax.datasets.download import Archive, NotDownloadedError, is_offline, only_looking
from vlafp_jax.errors import DatasetError
from vlafp_jax.training.recipe import load_recipe

log = logging.getLogger(__name__)

_MEASURED = "runtime_table-gpu"


def _lookups(setup: Setup) -> list[Callable[[], object]]:
    """Each finds some of a dataset's files, and downloads them if it must."""
    if setup.dataset == "baf":
        return [partial(baf.paper_pairs, setup.data_dir)]
    finders = (
        partial(datasets.audio_files, setup.dataset, setup.audio_dir or setup.data_dir),
        partial(datasets.noise_files, setup.data_dir),
        partial(datasets.impulse_response_files, setup.data_dir),
    )
    return [partial(find, split) for find in finders for split in get_args(datasets.Split)]


def download(setups: Sequence[Setup]) -> None:
    for setup in setups:
        for lookup in _lookups(setup):
            lookup()


def missing_archives(setup: Setup) -> list[Archive]:
    """Raises `DatasetError` for what only the user can bring."""
    archives: dict[Archive | None, None] = {}
    with only_looking():
        for lookup in _lookups(setup):
            try:
                lookup()
            except NotDownloadedError as error:
                archives[error.archive] = None
    return [archive for archive in archives if archive]


def obtainable(setups: Sequence[Setup], *, dry_run: bool) -> dict[str, list[Archive]]:
    """What each dataset has to download. One that cannot be had is skipped with a line."""
    found = {}
    for setup in setups:
        try:
            archives = missing_archives(setup)
            if archives and is_offline() and not dry_run:
                download([setup])  # unpacks what was supplied, or says what to supply
            found[setup.dataset] = archives
        except DatasetError as error:
            log.warning("skipped %s: %s", setup.dataset, error)
    if not found.keys() - {"baf"}:
        raise DatasetError("no dataset to train on; bring one of those above, or add --audio_dir")
    return found


def describe(
    steps: Sequence[Step], minutes: float, archives: dict[str, list[Archive]]
) -> Iterator[str]:
    needed = dict.fromkeys(each for step in steps for each in archives[step.dataset])
    yield from (f"download {archive.url}: {archive.gigabytes:g} GB" for archive in needed)
    yield f"{sum(archive.gigabytes for archive in needed):g} GB to download in all"
    if minutes:
        shares = sum(step.share for step in steps)
        yield from (f"{step}: {minutes * step.share / shares:.1f} min" for step in steps)
        yield f"{minutes:g} minutes in all, after the downloads"
        return
    device, epoch_seconds = _epoch_seconds()
    total = 0.0
    for step in steps:
        if step.action not in MODELS:
            yield str(step)
            continue
        kind = MODELS[step.action].kind
        recipe = load_recipe(ROOT / "configs" / RECIPES[kind])
        # An epoch has a fixed number of anchors, so its time goes with the views of each.
        views = 1 + MODELS[step.action].changes.get("batching.positives", recipe.batching.positives)
        hours = recipe.epochs * epoch_seconds[kind] * views / (1 + recipe.batching.positives) / 3600
        total += hours
        yield f"{step}: {hours:.1f} h"
    yield f"about {total:.0f} hours of training on {device}, if each dataset holds {EPOCH_HOURS} h"


def _epoch_seconds() -> tuple[str, dict[str, float]]:
    """As this project measured them on a GPU, or else as the paper did."""
    if result := read_result(_MEASURED):
        seconds = {kind: result["results"][kind]["seconds_an_epoch"] for kind in RECIPES}
        return f"an {result['hardware']['accelerators'][0]}", seconds
    return "an L4", {kind: reported.RUNTIME[reported.PAPER_NAMES[kind]][1] or 0 for kind in RECIPES}
