"""Uploads that are being worked on."""

from fastapi import APIRouter, HTTPException, Request, Response

from vlafp_jax.server.answers import Json, paged
from vlafp_jax.server.jobs import Job
from vlafp_jax.server.routes import models
from vlafp_jax.server.routes.common import Served, job_row
from vlafp_jax.server.service import Service

router = APIRouter(tags=["references"])


@router.get("/jobs", response_model=models.Page[models.Job])
async def list_jobs(request: Request, service: Served) -> Response:
    """Those that are waiting or running, oldest first."""
    return paged(request, [*map(job_row, service.jobs.unfinished())])


@router.get("/jobs/{id}", response_model=models.Job)
async def get_job(service: Served, id: str) -> Response:
    return Json(job_row(_find(service, id)))


@router.delete("/jobs/{id}", status_code=204)
async def cancel_job(service: Served, id: str) -> None:
    """It fails, unless it is done first."""
    _find(service, id).cancel()


def _find(service: Service, job_id: str) -> Job:
    if job := service.jobs.find(job_id):
        return job
    raise HTTPException(404, "there is no such job; a restart forgets them, so send the file again")
