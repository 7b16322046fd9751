"""The catalogue's references, and clips to find in them."""

import bisect
import json
from concurrent.futures import CancelledError
from contextlib import suppress
from dataclasses import replace
from typing import Annotated

from fastapi import APIRouter, Form, HTTPException, Query, Request, Response, UploadFile
from fastapi.concurrency import run_in_threadpool

from vlafp_jax.catalog import Reference
from vlafp_jax.catalog.metadata import checked
from vlafp_jax.errors import ConfigError
from vlafp_jax.jobs.identifying import match_audio
from vlafp_jax.jobs.indexing import prepare_with_progress
from vlafp_jax.output.rows import Row, match_row, reference_row
from vlafp_jax.reconcile.sounds import cut_out
from vlafp_jax.server.answers import Json, paged
from vlafp_jax.server.jobs import Job
from vlafp_jax.server.references import editing
from vlafp_jax.server.references.copies import same_sound
from vlafp_jax.server.references.listing import Sort
from vlafp_jax.server.routes import common, models
from vlafp_jax.server.routes.common import DEFAULT_LIMIT, After, Limit, Served, Words
from vlafp_jax.server.service import Service

router = APIRouter(tags=["references"])

_OPENING = (0.0, 30.0)


@router.get("/references", response_model=models.Counted[models.Reference])
def list_references(
    request: Request,
    service: Served,
    limit: Limit = DEFAULT_LIMIT,
    cursor: After = 0,
    q: Words = "",
    sort: Annotated[Sort | None, Query(description="With it, `cursor` counts items.")] = None,
) -> Response:
    """Oldest first. `q` searches names and fields."""
    service.search.store.refresh()
    found = service.listing().find(q, sort or "oldest")
    first = cursor if sort else bisect.bisect(found, cursor, key=lambda each: each.id)
    items, following = found[first : first + limit], None
    if first + limit < len(found):
        following = first + limit if sort else items[-1].id
    return paged(request, [*map(_row, items)], following, total=len(found))


@router.post(
    "/references",
    response_model=models.Reference,
    status_code=201,
    responses={202: {"model": models.Job}},
)
async def index_reference(
    service: Served,
    file: UploadFile,
    name: Annotated[str, Form(max_length=500, description="Default: the file's name.")] = "",
    metadata: Annotated[str, Form(description="A JSON object, added to the file's tags.")] = "{}",
    on_conflict: Annotated[editing.OnConflict, Query(description="Of names.")] = "replace",
    compare: Annotated[bool, Query(description="Add `same_sound`: others like it.")] = False,
    background: Annotated[bool, Query(description="Answer at once, with a job.")] = False,
) -> Response:
    """Index a file. By default one of the same name is replaced, and keeps its id and fields."""
    fields, name = checked(_parse_fields(metadata)), name or common.name_of(file)

    def work(job: Job) -> Row:
        (engine, store), path = service.search, str(job.file)
        recording = prepare_with_progress(
            engine, store.codec, path, job, lambda seconds: setattr(job, "seconds_done", seconds)
        )
        recording = recording._replace(details=recording.details._replace(fields=fields))
        seconds = recording.row.duration
        alike = same_sound(engine, store, path, seconds, service.threshold, job) if compare else []
        if job.is_set():
            raise CancelledError
        reference_id = editing.add(store, recording, name, on_conflict)
        service.is_index_due = True
        others = [_row(each) for each in alike if each.reference_id != reference_id]
        return _row(_find(service, reference_id)) | ({"same_sound": others} if compare else {})

    if on_conflict == "fail":
        await run_in_threadpool(editing.refuse_if_taken, service.search.store, name)
    job = await run_in_threadpool(common.start_job, service, "index", file, work)
    if background:
        return Json(common.job_row(job), 202, {"Location": f"/api/v1/jobs/{job.id}"})
    return Json(await common.result_of(service, job), 201)


@router.get("/references/{id}", response_model=models.Reference)
def get_reference(service: Served, id: str) -> Response:
    return Json(_row(_find(service, id)))


@router.get(
    "/references/{id}/excerpt",
    response_class=Response,
    responses={200: {"content": {"audio/mpeg": {}}}},
)
def get_reference_excerpt(service: Served, id: str) -> Response:
    """Its first 30 s, from the file that was indexed."""
    reference = _find(service, id)
    path = reference.path
    is_at_hand = path and service.search.store.is_current(path)
    if path and is_at_hand and (sound := cut_out(path, [_OPENING])[_OPENING]):
        return Response(sound, media_type="audio/mpeg")
    raise HTTPException(404, f"{reference.name}: its file is gone or has changed; index it again")


@router.patch("/references/{id}", response_model=models.Reference)
def edit_reference(service: Served, id: str, edit: models.ReferenceEdit) -> Response:
    """Airings that are already logged keep the name and the fields that they had."""
    editing.edit(service.search.store, id, edit.name, checked(edit.metadata))
    return Json(_row(_find(service, id)))


@router.delete("/references/{id}", status_code=204)
def remove_reference(service: Served, id: str) -> None:
    """Its airings stay in the log."""
    editing.remove(service.search.store, id)
    service.is_index_due = True


@router.post("/match", response_model=models.Page[models.Match])
async def match(
    request: Request,
    service: Served,
    file: UploadFile,
    threshold: Annotated[float | None, Query(ge=0, le=1)] = None,
) -> Response:
    """Every occurrence of a reference in a clip, best first; no items if there is none."""

    def work(job: Job) -> list[Row]:
        score = service.threshold if threshold is None else threshold
        found = match_audio(*service.search, str(job.file), score, job)
        return [match_row(replace(each, query=job.name)) for each in found]

    job = await run_in_threadpool(common.start_job, service, "match", file, work)
    return paged(request, await common.result_of(service, job))


def _parse_fields(text: str) -> dict[str, str]:
    with suppress(ValueError, RecursionError):
        fields = json.loads(text)
        if isinstance(fields, dict) and all(isinstance(each, str) for each in fields.values()):
            return fields
    raise ConfigError('metadata: must be a JSON object of strings, such as {"advertiser": "Acme"}')


def _find(service: Service, reference_id: str) -> Reference:
    if reference := service.search.store.reference(reference_id):
        return reference
    raise editing.UnknownReferenceError


def _row(reference: Reference) -> Row:
    return reference_row(reference) | {"id": reference.reference_id}
