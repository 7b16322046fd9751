"""The stations that are followed."""

from fastapi import APIRouter, HTTPException, Request, Response

from vlafp_jax.server.answers import Json, paged
from vlafp_jax.server.routes import models
from vlafp_jax.server.routes.common import DEFAULT_LIMIT, After, Limit, Served

router = APIRouter(tags=["stations"])
_UNKNOWN = "there is no station with that id; GET /api/v1/stations has them"


@router.get("/stations", response_model=models.Page[models.Station])
async def list_stations(
    request: Request,
    service: Served,
    limit: Limit = DEFAULT_LIMIT,
    cursor: After = 0,
    playing: bool = False,
) -> Response:
    """Oldest first, each with its health. `playing` is known a few seconds after first asking."""
    rows = [row for row in service.stations.rows() if row["id"] > cursor]
    for row in rows if playing else ():
        has_sound = row["health"] == "listening" and not row["silent"]
        row["playing"] = service.playing.of(row["id"]) if has_sound else None
    return paged(request, rows[:limit], rows[limit - 1]["id"] if len(rows) > limit else None)


@router.post("/stations", response_model=models.Station, status_code=201)
def add_station(service: Served, station: models.NewStation) -> Response:
    """Follow an HTTP or HTTPS address. A name that was used before carries on its history."""
    return Json(service.stations.add(station.name, station.url, station.on_recording), 201)


@router.get("/stations/{id}", response_model=models.Station)
async def get_station(service: Served, id: int) -> Response:
    for row in service.stations.rows():
        if row["id"] == id:
            return Json(row)
    raise HTTPException(404, _UNKNOWN)


@router.patch("/stations/{id}", response_model=models.Station)
def edit_station(service: Served, id: int, edit: models.StationEdit) -> Response:
    """Rename it, change its address, pause or resume it, or confirm that it is a recording."""
    if row := service.stations.edit(id, **edit.model_dump()):
        return Json(row)
    raise HTTPException(404, _UNKNOWN)


@router.delete("/stations/{id}", status_code=204)
def remove_station(service: Served, id: int) -> None:
    """Stop following it. Its airings stay in the log."""
    if not service.stations.remove(id):
        raise HTTPException(404, _UNKNOWN)
