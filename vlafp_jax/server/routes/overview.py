"""What only the page asks for."""

from datetime import UTC, datetime, timedelta
from typing import Annotated

from fastapi import APIRouter, Query, Response

from vlafp_jax.output.text import iso_time
from vlafp_jax.server.answers import Json
from vlafp_jax.server.log import database
from vlafp_jax.server.log.outline import outline
from vlafp_jax.server.log.reading import VERDICTS
from vlafp_jax.server.log.stations import read_stations
from vlafp_jax.server.routes.common import Served

router = APIRouter(include_in_schema=False)


@router.get("/timeline")
def timeline(service: Served, minutes: Annotated[int, Query(ge=1, le=7 * 24 * 60)]) -> Response:
    """The outline of recent events, and this machine's time."""
    now = datetime.now(UTC)
    with database.reading(service.log.file) as connection:
        items = outline(connection, now - timedelta(minutes=minutes), now)
    for item in items:
        item["verdict"] = item["kind"] if item["kind"] in VERDICTS else None
    is_cut = any(item["id"] is None for item in items)
    return Json({"items": items, "now": iso_time(now), "is_cut": is_cut})


@router.get("/problems")
def problems(service: Served) -> Response:
    """Why /healthz fails. That route needs no token, so it does not say."""
    return Json({"items": [f"{part}: {trouble}" for part, trouble in service.problems()]})


@router.get("/suggestions")
def suggestions(service: Served) -> Response:
    """What the log can be filtered by, former stations included."""
    with database.reading(service.log.file) as connection:
        stations = [each.name for each in read_stations(connection)]
    return Json({"stations": stations, "fields": service.labels().field_names})
