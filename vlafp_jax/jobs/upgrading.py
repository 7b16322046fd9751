"""Moving a catalogue to other weights: fingerprint everything aside, then switch at once."""

import logging
import os
import shutil
import threading
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

from vlafp_jax.catalog import FileStamp, Store, replacing, uploads
from vlafp_jax.catalog.descriptions import StrPath
from vlafp_jax.catalog.storage import adding, database, rows
from vlafp_jax.errors import AudioError, CatalogError
from vlafp_jax.jobs.engine import Engine, for_each_file
from vlafp_jax.jobs.indexing import prepare_file
from vlafp_jax.model.weights import Weights

_log = logging.getLogger(__name__)

STAGING_FOLDER = "upgrade"
_LOCK_NAME = "upgrade.lock"
# The identities of the weights of every release. Add the shipped ones before replacing them.
_RELEASED_WEIGHTS = (
    "0b20f9b819a73db51dec358e3ecfa391dccd73eae5c31875263e8d3a9879ea4c",
    "e3321ed1e466eae61e4a634d54880410a4b80ad26ca79944835f2942575603b8",
    "215a57913fb9a85cd7d5f96ed9c150c2e377c29217f47d579e910891cf3bd434",
)

OnProgress = Callable[[int, int], object]  # references done, and their total


class Outcome(NamedTuple):
    upgraded: int
    dropped: list[str]  # for each, its name and why
    has_changed: bool


def advice(store: Store) -> str | None:
    """Why to upgrade, if there is a reason. A user's own weights are never called outdated."""
    identity, shipped = store.weights.identity, Weights.shipped().identity
    if identity in _RELEASED_WEIGHTS and identity != shipped:
        return "newer weights exist; move to them with `vlafp upgrade`"
    flag = "" if identity == shipped else " --weights FILE"
    if replacing.has_first_format_references(store):
        return f"some references lack tags and sketches; add them with `vlafp upgrade{flag}`"
    if replacing.has_sparse_references(store):
        return (
            f"`monitor` is slower with its sparse references; redo them with `vlafp upgrade{flag}`"
        )
    return None


def upgrade(
    path: StrPath,
    weights: Weights,
    *,
    drop_missing: bool = False,
    on_progress: OnProgress = lambda done, total: None,
) -> Outcome:
    """Running it again resumes. An error's notes name each reference that stands in the way."""
    with Store.open(path) as store:
        is_done = _is_same(store.weights, weights) and not replacing.outdated(store, weights)
        if is_done and not (store.path / STAGING_FOLDER).exists():
            return Outcome(0, [], has_changed=False)
        with _alone(store.path):
            uploads.relocate(store)
            outcome = _upgrade(store, weights, drop_missing, on_progress)
            shutil.rmtree(store.path / STAGING_FOLDER, ignore_errors=True)
    with Store.open(path) as store:
        store.update_index()
    return outcome


def _upgrade(store: Store, weights: Weights, drop: bool, on_progress: OnProgress) -> Outcome:
    engine = Engine(weights)
    while True:  # again only if references were added meanwhile
        wanted = replacing.outdated(store, weights)
        faults = {row.id: fault for row in wanted if (fault := _fault(row))}
        _refuse(store, wanted, faults, drop)
        with _staging(store.path / STAGING_FOLDER, weights) as staging:
            faults |= _stage(
                engine, staging, [r for r in wanted if r.id not in faults], on_progress
            )
            dropped = _refuse(store, wanted, faults, drop)
            done = {int(each.name): each.id for each in staging.references()}
            staged = {row.id: None if row.id in faults else done[row.id] for row in wanted}
            _keep_own_weights(store, weights)
            if replacing.switch(store, staging, staged):
                return Outcome(len(wanted) - len(faults), dropped, has_changed=True)


def _stage(
    engine: Engine, staging: Store, wanted: list[rows.Row], on_progress: OnProgress
) -> dict[int, str]:
    """Fingerprint what is not staged yet, each under its integer id. Returns the failures."""
    done = {each.name for each in staging.references()}
    waiting = {os.fsdecode(row.path or b""): row for row in wanted if str(row.id) not in done}
    faults = {}

    def work(path: str, cancel: threading.Event) -> adding.Prepared:
        return prepare_file(engine, staging.codec, path, cancel)

    on_progress(len(wanted) - len(waiting), len(wanted))
    with closing(for_each_file(work, waiting)) as results:
        for count, (path, result) in enumerate(results, len(wanted) - len(waiting) + 1):
            old = waiting[path]
            if isinstance(result, AudioError):
                faults[old.id] = str(result)
            elif fault := _fault(old):  # it may have changed while it was read
                faults[old.id] = fault
            else:
                row = result.row._replace(name=b"%d" % old.id, path=None, file_name=None)
                staging.commit(result._replace(row=row))
            on_progress(count, len(wanted))
    return faults


def _fault(row: rows.Row) -> str | None:
    if row.path is None:
        return "it has no file of its own; add its audio again afterwards"
    path = os.fsdecode(row.path)
    try:
        is_unchanged = FileStamp.of(path).to_bytes() == row.stamp
    except AudioError:
        return f"{path} is gone or cannot be read; put it back"
    return None if is_unchanged else f"{path} has changed; run `vlafp index` on it first"


def _refuse(store: Store, wanted: list[rows.Row], faults: dict[int, str], drop: bool) -> list[str]:
    lines = [f"{rows.to_text(row.name)}: {faults[row.id]}" for row in wanted if row.id in faults]
    if lines and not drop:
        error = CatalogError(
            f"{store.path}: not changed, as {len(lines):,} of its references cannot be "
            "fingerprinted again; put them right, or drop them with --drop-missing"
        )
        for line in lines:
            error.add_note(line)
        raise error
    return lines


def _staging(folder: Path, weights: Weights) -> Store:
    """What an earlier run left, if it is sound and was for these weights; or else a new one."""
    if (folder / database.FILE_NAME).exists():
        try:
            with Store.open(folder) as earlier:
                is_usable = _is_same(earlier.weights, weights) and not earlier.verify()
        except CatalogError:
            is_usable = False
        if not is_usable:
            with database.explained(folder):
                shutil.rmtree(folder)
    return Store.create(folder, weights)


def _keep_own_weights(store: Store, weights: Weights) -> None:
    """The catalogue may hold the only copy of a model that its user trained."""
    identity = store.weights.identity
    file = store.path / f"weights-{identity[:12]}.npz"
    available = (weights.identity, Weights.shipped().identity, *_RELEASED_WEIGHTS)
    if identity not in available and not file.exists():
        store.weights.save(file)
        _log.warning(
            "%s: its weights were not a release's, so a copy is kept in %s", store.path, file
        )


def _is_same(one: Weights, other: Weights) -> bool:
    return (one.identity, one.calibration) == (other.identity, other.calibration) and (
        np.array_equal(one.cohort_vectors, other.cohort_vectors)
    )


@contextmanager
def _alone(folder: Path) -> Iterator[None]:
    from filelock import FileLock, Timeout

    lock = FileLock(folder / _LOCK_NAME)
    with database.explained(folder):
        try:
            lock.acquire(blocking=False)
        except Timeout:
            raise CatalogError(f"{folder}: is being upgraded already; let that finish") from None
    try:
        yield
    finally:
        lock.release()
