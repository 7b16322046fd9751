"""What the routes share: the service, paging, refusals, and work on uploaded files."""

import asyncio
import re
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, TypeVar

from fastapi import Depends, Query, Request, UploadFile
from starlette.exceptions import HTTPException

from vlafp_jax.catalog import uploads
from vlafp_jax.errors import CatalogError, VlafpError, WeightsError
from vlafp_jax.output.rows import Row
from vlafp_jax.server.jobs import GivenUpError, Job, Kind
from vlafp_jax.server.references.editing import ConflictError, UnknownReferenceError
from vlafp_jax.server.service import Service
from vlafp_jax.server.stations.roster import NameTakenError, RosterFullError
from vlafp_jax.server.supervision import described

Result = TypeVar("Result")

LARGEST_ID = 2**63 - 1
DEFAULT_LIMIT, MAX_LIMIT = 100, 1000
WORK_SECONDS = 120.0  # for a match: a small file can hold days of sound
INDEXING_SECONDS = 4 * 3600.0
_STATUSES = {
    UnknownReferenceError: 404,
    ConflictError: 409,
    NameTakenError: 409,
    RosterFullError: 429,
    CatalogError: 503,
    GivenUpError: 503,
    WeightsError: 503,
    VlafpError: 422,  # Any other error of the library's is a fault in the request.
}


async def _service(request: Request) -> Service:
    return request.app.state.service


Served = Annotated[Service, Depends(_service)]
Limit = Annotated[int, Query(ge=1, le=MAX_LIMIT, description="Items on a page.")]
After = Annotated[int, Query(ge=0, le=LARGEST_ID, description="Set by `next`.")]
Words = Annotated[str, Query(max_length=500, description="Words to find, in any letter case.")]


def as_refusal(error: Exception) -> HTTPException:
    if isinstance(error, HTTPException) and isinstance(error.__cause__, OSError):
        error = error.__cause__  # FastAPI blames the request when it cannot put an upload by.
    if isinstance(error, HTTPException):
        return error
    if isinstance(error, OSError):
        return HTTPException(503, f"the server's disk failed ({error.strerror}); check its space")
    status = next((status for kind, status in _STATUSES.items() if isinstance(error, kind)), None)
    return HTTPException(status, str(error)) if status else HTTPException(500, described(error))


async def on_worker(request: Request, work: Callable[[], Result]) -> Result:
    """Heavy work takes turns, one a core, so that stations and light requests carry on."""
    return await asyncio.wrap_future(request.app.state.workers.submit(work))


def name_of(upload: UploadFile) -> str:
    """Some clients send the folder too."""
    return re.split(r"[/\\]", upload.filename or "")[-1] or "upload"


def start_job(service: Service, kind: Kind, upload: UploadFile, work: Callable[[Job], Any]) -> Job:
    """On a file of our naming. It keeps its suffix, by which headerless audio is known."""
    is_kept, name = kind == "index", name_of(upload)  # New weights will need the audio again.
    (folder := service.uploads if is_kept else service.scratch).mkdir(exist_ok=True)
    suffix = re.search(r"\.[A-Za-z0-9]{1,8}\Z", name)
    descriptor, path = tempfile.mkstemp(suffix and suffix[0], uploads.PREFIX, folder.absolute())
    try:
        with open(descriptor, "wb") as file:  # noqa: PTH123
            shutil.copyfileobj(upload.file, file)
        job = Job(kind, name, Path(path), work, INDEXING_SECONDS if is_kept else WORK_SECONDS)
        service.jobs.submit(job)
    except BaseException:
        Path(path).unlink(missing_ok=True)
        raise
    return job


async def result_of(service: Service, job: Job) -> Any:
    job.outcome.add_done_callback(lambda _: service.jobs.forget(job))
    return await asyncio.wrap_future(job.outcome)


def job_row(job: Job) -> Row:
    state = job.state
    error = job.outcome.exception() if state == "failed" else None
    refusal = as_refusal(error) if isinstance(error, Exception) else None
    return {
        "id": job.id,
        "kind": job.kind,
        "name": job.name,
        "state": state,
        "seconds": job.seconds,
        "seconds_done": round(job.seconds_done, 1),
        "result": job.outcome.result() if state == "done" else None,
        "status": refusal and refusal.status_code,
        "detail": refusal and refusal.detail,
    }
