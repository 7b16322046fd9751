"""A copy of a catalogue that is whole, although a server is writing to it."""

import logging
import shutil
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

from vlafp_jax.catalog import Store, uploads
from vlafp_jax.catalog.search import sharding
from vlafp_jax.catalog.storage import database, rows
from vlafp_jax.errors import CatalogError
from vlafp_jax.server.log.database import SECRET_FILE, log_file, served_folder

logger = logging.getLogger(__name__)

_ATTEMPTS = 10


def back_up(catalog: Path, destination: Path) -> None:
    """The copy is itself a catalogue. It appears whole or not at all."""
    with Store.open(catalog) as store, database.explained(destination):
        if destination.exists() and (not destination.is_dir() or any(destination.iterdir())):
            raise CatalogError(f"{destination}: already exists; name a new or empty folder")
        target = destination.resolve()
        if target.is_relative_to(catalog.resolve()):
            raise CatalogError(f"{destination}: is inside the catalogue; name a folder elsewhere")
        target.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(".draft", f".{target.name}.", target.parent) as folder:
            (draft := Path(folder) / "catalog").mkdir()
            _copy_log(catalog, draft)
            _copy_references(store, draft)
            for file in catalog.glob("weights-*.npz"):
                _copy_file(file, draft / file.name)
            draft.replace(target)


def _copy_log(catalog: Path, draft: Path) -> None:
    """Without the unsettled sound, which changes too fast: a restored station's gap covers it."""
    if log_file(catalog).is_file():
        served_folder(draft).mkdir(mode=0o700)
        _snapshot(log_file(catalog), log_file(draft))
        _copy_file(served_folder(catalog) / SECRET_FILE, served_folder(draft) / SECRET_FILE)


def _copy_references(store: Store, draft: Path) -> None:
    """Its files never change, but one may be deleted just after the snapshot: then take another."""
    for _ in range(_ATTEMPTS):
        _snapshot(store.database.file, draft / database.FILE_NAME)
        with Store.open(draft) as copy:
            wanted = _files_of(copy)
        missing = {name for name in wanted if not _copy_file(store.path / name, draft / name)}
        if missing <= _files_of(store):
            for name in sorted(missing):
                logger.warning("%s: is gone, so the backup lacks it too", store.path / name)
            return
    raise CatalogError(f"{store.path}: its references keep being removed; back it up later")


def _files_of(store: Store) -> set[Path]:
    shards = (Path(sharding.FOLDER, each.file) for each in sharding.shard_records(store.database))
    sounds = (uploads.own_file(Path(), row.path) for row in rows.scan(store.database))
    return {*shards, *filter(None, sounds)}


def _snapshot(source: Path, target: Path) -> None:
    with closing(database.connect(source, "ro", 600)) as original:
        with closing(sqlite3.connect(target)) as copy:
            original.backup(copy)
            copy.execute("PRAGMA journal_mode = DELETE")  # one plain file
        shutil.copymode(source, target)


def _copy_file(source: Path, target: Path) -> bool:
    """False if it is gone."""
    if not target.exists():
        target.parent.mkdir(exist_ok=True)
        try:
            shutil.copy2(source, target)
        except FileNotFoundError:
            return False
        database.publish(target, target)
    return True
