"""Setting references' metadata, by name, by file or from a spreadsheet."""

import os
from collections.abc import Iterable

from vlafp_jax import sheets
from vlafp_jax.catalog import Reference, Store, metadata
from vlafp_jax.catalog.descriptions import StrPath
from vlafp_jax.catalog.storage.naming import canonical
from vlafp_jax.errors import CatalogError, ConfigError, SheetError
from vlafp_jax.sheets.references import COLUMNS, Directory

# An id is surest, where a sheet has both.
_KEYS = ("reference_id", *COLUMNS)


def describe(store: Store, names: Iterable[str], fields: metadata.Changes) -> list[Reference]:
    """Set the same fields on the references with these names or ids: on all, or on none."""
    references = store.references()
    ids = {each.reference_id: each.reference_id for each in references}
    ids |= {each.name: each.reference_id for each in references}
    changes = {}
    for name in names:
        if name not in ids:
            raise CatalogError(
                f"{store.path}: has no reference named {name!r}; `vlafp list` shows the names"
            )
        changes[ids[name]] = fields
    return store.set_all_metadata(changes)


def describe_files(store: Store, paths: Iterable[str], fields: metadata.Changes) -> list[Reference]:
    """The same for the references of these files, where they have one."""
    if not fields:
        return []
    wanted = {os.fsdecode(canonical(path)) for path in paths}
    chosen = [each for each in store.references() if each.path in wanted]
    return store.set_all_metadata({each.reference_id: fields for each in chosen})


def read_sheet(path: StrPath, expected: Iterable[str] = ()) -> list[sheets.Row]:
    data = sheets.read_file(path)
    rows = sheets.read_rows(data, str(path), {"reference": _KEYS}, expected=expected)
    if not any(len(row.cells) > 1 for row in rows):
        raise SheetError(f"{path}: has no fields; give each a column, and each reference a row")
    return rows


def import_sheet(store: Store, path: StrPath) -> list[Reference]:
    """Apply all of a sheet, or none of it. An empty cell changes nothing."""
    references = {each.reference_id: each for each in store.references()}
    # By name alone: a sheet that gives titles must not also be looked up by them.
    directory = Directory(each.label._replace(metadata={}) for each in references.values())
    changes: dict[str, dict[str, str]] = {}
    for row in read_sheet(path, directory.names.values()):
        keys = [key for key in _KEYS if key in row.cells]
        named = [key for key in keys[: 2 if keys[0] == "reference_id" else 1] if row.cells[key]]
        ids = next(filter(None, (directory.find(row, key) for key in named or keys[:1])), set())
        if not ids and row.is_total:
            continue
        if not ids:
            text = row.cells[named[-1]]
            raise row.error(
                f"unknown reference {text!r}{directory.suggest(text)}; write its name as "
                "`vlafp list` shows it, or index it"
            )
        (reference_id,) = ids
        given = changes.setdefault(reference_id, {})
        for field, value in _fields(row, named).items():
            if given.setdefault(field, value) != value:
                raise row.error(f"an earlier row gives it another {field}; delete one of them")
    # What merely repeats a tag stays a tag, and so goes on following its file.
    news = {
        key: dict(item for item in fields.items() if item not in references[key].metadata.items())
        for key, fields in changes.items()
    }
    return store.set_all_metadata(news)


def _fields(row: sheets.Row, keys: list[str]) -> dict[str, str]:
    skipped = (*keys, *metadata.RESERVED)
    try:
        return metadata.checked({k: v for k, v in row.cells.items() if v and k not in skipped})
    except ConfigError as error:
        raise row.error(str(error)) from error
