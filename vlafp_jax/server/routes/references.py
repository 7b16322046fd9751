"""The catalogue's references, and clips to find in them."""

import json
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from fastapi import APIRouter, Form, HTTPException, Query, Request, Response, UploadFile

from vlafp_jax.catalog import Reference
from vlafp_jax.catalog.metadata import checked
from vlafp_jax.errors import ConfigError
from vlafp_jax.jobs.identifying import match_audio
from vlafp_jax.jobs.indexing import add_reference
from vlafp_jax.output.rows import Row, match_row, reference_row
from vlafp_jax.server.answers import Json, paged
from vlafp_jax.server.routes import models
from vlafp_jax.server.routes.common import (
    DEFAULT_LIMIT,
    After,
    Deadline,
    Limit,
    Served,
    name_of,
    on_worker,
    saved,
)
from vlafp_jax.server.service import Service

router = APIRouter(tags=["references"])


@router.get("/references", response_model=models.Page[models.Reference])
def list_references(
    request: Request, service: Served, limit: Limit = DEFAULT_LIMIT, cursor: After = 0
) -> Response:
    """Oldest first."""
    found = service.search.store.references(after=cursor, limit=limit + 1)
    following = found[limit - 1].id if len(found) > limit else None
    return paged(request, [*map(_row, found[:limit])], following)


@router.post("/references", response_model=models.Reference, status_code=201)
async def index_reference(
    request: Request,
    service: Served,
    file: UploadFile,
    name: Annotated[str, Form(max_length=500, description="Default: the file's name.")] = "",
    metadata: Annotated[str, Form(description="A JSON object, added to the file's tags.")] = "{}",
) -> Response:
    """Index a file. One of the same name is replaced, and keeps its id and fields."""
    fields = _parse_fields(metadata)
    added = await on_worker(request, lambda: _index(service, file, name or name_of(file), fields))
    return Json(_row(added), 201)


@router.get("/references/{id}", response_model=models.Reference)
def get_reference(service: Served, id: str) -> Response:
    return Json(_row(_find(service, id)))


@router.patch("/references/{id}", response_model=models.Reference)
def edit_reference(service: Served, id: str, edit: models.ReferenceEdit) -> Response:
    """Airings that are already logged keep the name and the fields that they had."""
    store, fields = service.search.store, checked(edit.metadata)
    with service.editing:
        if edit.name not in (_find(service, id).name, None):
            store.rename(id, edit.name or "")
        return Json(_row(store.set_metadata(id, fields)))


@router.delete("/references/{id}", status_code=204)
def remove_reference(service: Served, id: str) -> None:
    """Its airings stay in the log."""
    store = service.search.store
    with service.editing:
        reference = _find(service, id)
        store.remove(id)
        _discard_upload(service, reference)
    store.update_index()


@router.post("/match", response_model=models.Page[models.Match])
async def match(
    request: Request,
    service: Served,
    file: UploadFile,
    threshold: Annotated[float | None, Query(ge=0, le=1)] = None,
) -> Response:
    """Every occurrence of a reference in a clip, best first; no items if there is none."""

    def work() -> list[Row]:
        score = service.threshold if threshold is None else threshold
        with saved(file, service.scratch) as path:
            found = match_audio(*service.search, str(path), score, Deadline(service.closing))
        return [match_row(replace(each, query=name_of(file))) for each in found]

    return paged(request, await on_worker(request, work))


def _index(service: Service, file: UploadFile, name: str, fields: dict[str, str]) -> Reference:
    """The audio is kept, because new weights will need it again."""
    engine, store = service.search
    service.uploads.mkdir(exist_ok=True)
    with saved(file, service.uploads, keep=True) as path, service.editing:
        replaced = [each for each in store.references() if each.name == name]
        added = add_reference(engine, store, str(path), name=name, metadata=fields)
        for reference in replaced:
            _discard_upload(service, reference)
    return added


def _discard_upload(service: Service, reference: Reference) -> None:
    """Only the server's own copy: never a file that the user indexed from elsewhere."""
    if reference.path and Path(reference.path).parent == service.uploads.resolve():
        with suppress(OSError):
            Path(reference.path).unlink()


def _parse_fields(text: str) -> dict[str, str]:
    with suppress(ValueError, RecursionError):
        fields = json.loads(text)
        if isinstance(fields, dict) and all(isinstance(each, str) for each in fields.values()):
            return fields
    raise ConfigError('metadata: must be a JSON object of strings, such as {"advertiser": "Acme"}')


def _find(service: Service, reference_id: str) -> Reference:
    if reference := service.search.store.reference(reference_id):
        return reference
    raise HTTPException(404, "there is no reference with that id; GET /api/v1/references has them")


def _row(reference: Reference) -> Row:
    return reference_row(reference) | {"id": reference.reference_id}
