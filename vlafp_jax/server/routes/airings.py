"""The log of airings and gaps."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from typing import Annotated, Literal

from fastapi import APIRouter, HTTPException, Path, Query, Request, Response

from vlafp_jax.errors import ConfigError
from vlafp_jax.monitoring.clock import as_utc
from vlafp_jax.output.rows import Row
from vlafp_jax.output.text import iso_time
from vlafp_jax.records import Verdict
from vlafp_jax.server.answers import Json, as_csv, paged, wants_csv
from vlafp_jax.server.log import database, reading
from vlafp_jax.server.routes import models
from vlafp_jax.server.routes.common import DEFAULT_LIMIT, LARGEST_ID, MAX_LIMIT, Served

router = APIRouter(tags=["airings"])

Format = Annotated[Literal["json", "csv"] | None, Query(description="Default: by `Accept`.")]
ALSO_CSV: dict = {200: {"content": {"text/csv": {}}}}
_TIMELINE_FIELDS = ("id", "station_id", "reference", "verdict", "reason", "utc_start", "utc_end")
_TIMELINE_EVENTS = 3000


@router.get("/airings", response_model=models.Page[models.Event], responses=ALSO_CSV)
def list_airings(
    request: Request,
    service: Served,
    station: Annotated[str | None, Query(description="A name or an id.")] = None,
    reference: Annotated[str | None, Query(description="A name as logged, or an id.")] = None,
    verdict: Verdict | None = None,
    event: Literal["airing", "gap"] | None = None,
    since: Annotated[str | None, Query(description="ISO 8601: starts at or after this.")] = None,
    until: Annotated[str | None, Query(description="ISO 8601: starts before this.")] = None,
    order: Literal["newest", "oldest"] = "newest",
    limit: Annotated[int | None, Query(ge=1, le=MAX_LIMIT, description="Default: 100.")] = None,
    cursor: Annotated[str | None, Query(pattern=r"^-?[0-9]{1,18}_[0-9]{1,18}$")] = None,
    format: Format = None,
) -> Response:
    """Airings and gaps. CSV without a `limit` holds all that pass the filters."""
    times = (_time("since", since), _time("until", until))
    wanted = reading.Filter(station, reference, verdict, event, *times, order == "oldest")
    after = reading.Cursor(*map(int, cursor.split("_"))) if cursor else None

    def read(after: reading.Cursor | None, size: int) -> tuple[list[Row], reading.Cursor | None]:
        with database.reading(service.log.file) as connection:
            return reading.page(connection, wanted, after, size)

    def batches(rows: list[Row], after: reading.Cursor | None) -> Iterator[list[Row]]:
        yield rows
        while after and not limit:
            rows, after = read(after, MAX_LIMIT)
            yield rows

    rows, after = read(after, limit or DEFAULT_LIMIT)
    if wants_csv(request, format):
        return as_csv("airings", reading.LOG_FIELDS, batches(rows, after))
    return paged(request, rows, after and f"{after.start_ms}_{after.id}")


@router.get(
    "/airings/{id}/excerpt",
    response_class=Response,
    responses={200: {"content": {"audio/mpeg": {}}}},
)
def get_excerpt(service: Served, id: Annotated[int, Path(ge=0, le=LARGEST_ID)]) -> Response:
    """The first seconds of an airing, as the station sent them."""
    with database.reading(service.log.file) as connection:
        if sound := reading.excerpt(connection, id):
            return Response(sound, media_type="audio/mpeg")
    raise HTTPException(404, "there is no such excerpt; the oldest are dropped to make room")


@router.get("/timeline", include_in_schema=False)
def timeline(service: Served, minutes: Annotated[int, Query(ge=1, le=7 * 24 * 60)]) -> Response:
    """For the page: the outline of each recent event, and this machine's time."""
    now = datetime.now(UTC)
    with database.reading(service.log.file) as connection:
        start = now - timedelta(minutes=minutes)
        rows = reading.overlapping(connection, start, now)[-_TIMELINE_EVENTS:]
    items = [{field: row[field] for field in _TIMELINE_FIELDS} for row in rows]
    return Json({"items": items, "now": iso_time(now), "is_cut": len(rows) == _TIMELINE_EVENTS})


def _time(parameter: str, text: str | None) -> datetime | None:
    if not text:
        return None
    # An offset's "+" that was not escaped arrives as a space.
    repaired = re.sub(r"(:\d\d(?:\.\d+)?) (\d\d(?::?\d\d)?)$", r"\1+\2", text)
    try:
        return as_utc(datetime.fromisoformat(repaired))
    except (ValueError, OverflowError):
        raise ConfigError(f"{parameter}: is not a time; write it as 2026-03-02T06:00:00Z") from None
