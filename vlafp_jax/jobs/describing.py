"""Setting references' metadata, by name, by file or from a spreadsheet."""

import os
import re
import unicodedata
from collections.abc import Iterable

from vlafp_jax import sheets
from vlafp_jax.catalog import Reference, Store, metadata
from vlafp_jax.catalog.descriptions import StrPath
from vlafp_jax.catalog.storage.naming import canonical
from vlafp_jax.errors import CatalogError, ConfigError, SheetError
from vlafp_jax.sheets.references import COLUMNS, Directory
from vlafp_jax.sheets.table import plain_cell

_NAMES = [column for column in COLUMNS if column != "reference_id"]
_KEYS = ("reference_id", *_NAMES)  # An id is surest, where a sheet has both.
_SPELLED_OUT = re.compile(r"\\x[0-9a-f]{2}|\\u[0-9a-f]{4}")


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


def read_sheet(
    path: StrPath, expected: Iterable[str] = (), *, encoding: str | None = None
) -> list[sheets.Row]:
    data, required = sheets.read_file(path), {"reference": _KEYS}
    rows = sheets.read_rows(data, str(path), required, expected=expected, encoding=encoding)
    if not any(len(row.cells) > 1 for row in rows):
        raise SheetError(f"{path}: has no fields; give each a column, and each reference a row")
    return rows


def import_sheet(store: Store, path: StrPath, *, encoding: str | None = None) -> list[Reference]:
    """Apply all of a sheet, or none of it. An empty cell changes nothing."""
    references = {each.reference_id: each for each in store.references()}
    # By name alone: a sheet that gives titles must not also be looked up by them.
    directory = Directory(each.label._replace(metadata={}) for each in references.values())
    changes: dict[str, dict[str, str]] = {}
    rows = read_sheet(path, encoding=encoding)
    names = directory.best_first(_NAMES, rows)
    for row in rows:
        # Beside an id, as in `vlafp list`, a column like `file` is a field.
        is_listing = "name" in row.cells and row.cells.get("reference_id")
        keys = [row.column(["reference_id"]), "name" if is_listing else row.column(names)]
        named = [key for key in keys if key and row.cells[key]] or [*filter(None, keys)]
        if row.is_total and not any(directory.has(row.cells[key]) for key in named):
            continue
        ids = next(filter(None, (directory.find(row, key) for key in named)), set())
        if not ids:
            text = row.cells[named[-1]]
            raise row.error(
                f"unknown reference {text!r}{directory.suggest(text)}; write its name as "
                f"`vlafp list` shows it, or index it{row.encoding_hint(text)}"
            )
        (reference_id,) = ids
        given = changes.setdefault(reference_id, {})
        for field, value in _fields(row, named).items():
            if given.setdefault(field, value) != value:
                raise row.error(f"an earlier row gives it another {field}; delete one of them")
    # What merely repeats a tag stays a tag, and so goes on following its file.
    news = {
        key: {
            field: value
            for field, value in fields.items()
            if _as_meant(value) != _as_meant(references[key].metadata.get(field, ""))
        }
        for key, fields in changes.items()
    }
    return store.set_all_metadata(news)


def _as_meant(text: str) -> str:
    """Without what a listing changes: it spells out line breaks, and guards formulas."""
    text = _SPELLED_OUT.sub(lambda escape: chr(int(escape[0][2:], 16)), text)
    return unicodedata.normalize("NFC", plain_cell(text))


def _fields(row: sheets.Row, keys: list[str]) -> dict[str, str]:
    skipped = (*keys, *metadata.RESERVED)
    try:
        return metadata.checked({k: v for k, v in row.cells.items() if v and k not in skipped})
    except ConfigError as error:
        raise row.error(str(error)) from error
