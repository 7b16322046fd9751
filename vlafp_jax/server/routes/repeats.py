"""What repeats in the archive and is not in the catalogue."""

import json
from io import BytesIO
from typing import Annotated

from fastapi import APIRouter, HTTPException, Path, Request, Response, UploadFile
from fastapi.concurrency import run_in_threadpool

from vlafp_jax.audio.wav import as_wav
from vlafp_jax.output.rows import Row
from vlafp_jax.output.text import iso_time
from vlafp_jax.server.answers import paged
from vlafp_jax.server.archive.coding import RATE
from vlafp_jax.server.archive.unknowns import Repeat
from vlafp_jax.server.log import database
from vlafp_jax.server.log.stations import read_stations
from vlafp_jax.server.routes import models
from vlafp_jax.server.routes.audio import WAV
from vlafp_jax.server.routes.common import DEFAULT_LIMIT, After, Limit, Served
from vlafp_jax.server.routes.references import index_reference
from vlafp_jax.server.service import Service

router = APIRouter(tags=["archive"])

RepeatId = Annotated[str, Path(pattern=r"^[0-9]{1,9}-[0-9]{1,12}$")]


@router.get("/repeats", response_model=models.Counted[models.Repeat])
def list_repeats(
    request: Request, service: Served, limit: Limit = DEFAULT_LIMIT, cursor: After = 0
) -> Response:
    """Sounds that aired three times or more and are no reference, the most frequent first."""
    found = service.unknowns.repeats()
    with database.reading(service.log.file) as connection:
        names = {each.id: each.name for each in read_stations(connection)}
    rows = [_row(each, names) for each in found[cursor : cursor + limit]]
    return paged(
        request, rows, cursor + limit if cursor + limit < len(found) else None, total=len(found)
    )


@router.get("/repeats/{id}/audio", **WAV)
def get_repeat_audio(service: Served, id: RepeatId) -> Response:
    """Its cleanest airing."""
    return Response(_sound(service, _find(service, id)), media_type="audio/wav")


@router.post("/repeats/{id}/reference", response_model=models.Reference, status_code=201)
async def name_repeat(service: Served, id: RepeatId, naming: models.Naming) -> Response:
    """Index its cleanest airing. Its past airings then appear in the log."""
    repeat = await run_in_threadpool(_find, service, id)
    file = UploadFile(
        BytesIO(await run_in_threadpool(_sound, service, repeat)), filename="repeat.wav"
    )
    answer = await index_reference(service, file, naming.name, json.dumps(naming.metadata), "fail")
    service.unknowns.named(repeat)
    return answer


@router.delete("/repeats/{id}", status_code=204)
def dismiss_repeat(service: Served, id: RepeatId) -> None:
    """It stays off the list for as long as any airing of it is kept."""
    service.unknowns.dismiss(_find(service, id))


def _find(service: Service, repeat_id: str) -> Repeat:
    if repeat := service.unknowns.find(repeat_id):
        return repeat
    raise HTTPException(404, "there is no repeat with that id; GET /api/v1/repeats has them")


def _sound(service: Service, repeat: Repeat) -> bytes:
    if not (samples := service.unknowns.cut(*repeat.group.cleanest, RATE)).any():
        raise HTTPException(404, "its sound has just left the archive; try again in a minute")
    return as_wav(samples, RATE)


def _row(repeat: Repeat, names: dict[int, str]) -> Row:
    return {
        "id": repeat.id,
        "count": len(repeat.heard),
        "duration": round(repeat.group.seconds, 3),
        "kind": repeat.group.kind,
        "stations": sorted({names[station_id] for _, station_id, _ in repeat.heard}),
        "first": iso_time(repeat.heard[0][0]),
        "last": iso_time(repeat.heard[-1][0]),
    }
