"""The log of airings and gaps."""

import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime
from typing import Annotated, Literal

from fastapi import APIRouter, HTTPException, Path, Query, Request, Response

from vlafp_jax.errors import ConfigError
from vlafp_jax.monitoring.clock import as_utc, zone_named
from vlafp_jax.output.rows import Row
from vlafp_jax.records import Verdict
from vlafp_jax.server import airings
from vlafp_jax.server.answers import Json, as_csv, paged, wants_csv
from vlafp_jax.server.log import database, reading
from vlafp_jax.server.routes import models
from vlafp_jax.server.routes.common import DEFAULT_LIMIT, LARGEST_ID, MAX_LIMIT, Served, Words

router = APIRouter(tags=["airings"])

Format = Annotated[Literal["json", "csv"] | None, Query(description="Default: by `Accept`.")]
EventId = Annotated[int, Path(ge=0, le=LARGEST_ID)]
ALSO_CSV: dict = {200: {"content": {"text/csv": {}}}}
_COLUMNS = "|".join(airings.COLUMNS)


@router.get("/airings", response_model=models.Counted[models.Event], responses=ALSO_CSV)
def list_airings(
    request: Request,
    service: Served,
    station: Annotated[str | None, Query(description="A name or an id.")] = None,
    reference: Annotated[str | None, Query(description="A name as logged, or an id.")] = None,
    q: Words = "",
    station_q: Words = "",
    verdict: Verdict | None = None,
    event: Literal["airing", "gap", "silence", "outage"] | None = None,
    since: Annotated[str | None, Query(description="ISO 8601: starts at or after this.")] = None,
    until: Annotated[str | None, Query(description="ISO 8601: starts before this.")] = None,
    timezone: Annotated[str | None, Query(description="Of local and offsetless times.")] = None,
    all_outages: Annotated[
        bool, Query(description="Add dead air, open gaps, and outages that began before `since`.")
    ] = False,
    struck: reading.Struck = "exclude",
    columns: Annotated[str, Query(pattern=f"^(({_COLUMNS})(,|$))*$", description="More.")] = "",
    count: Annotated[bool, Query(description="Add the `total` of all pages.")] = False,
    order: Literal["newest", "oldest"] = "newest",
    limit: Annotated[int | None, Query(ge=1, le=MAX_LIMIT, description="Default: 100.")] = None,
    cursor: Annotated[str | None, Query(pattern=r"^-?[0-9]{1,18}_[0-9]{1,18}$")] = None,
    format: Format = None,
) -> Response:
    """Airings and gaps. `field.NAME=VALUE` filters by metadata. CSV without a `limit` has all."""
    zone = zone_named(timezone)
    times = (parse_time("since", since, timezone), parse_time("until", until, timezone))
    wanted = reading.Filter(station, reference, verdict, event, *times, order == "oldest")
    wanted = replace(wanted, struck=struck, all_outages=all_outages)
    given = request.query_params.items()
    fields = {name[6:]: value for name, value in given if name.startswith("field.")}
    wanted = airings.narrowed(service, wanted, q, station_q, fields)
    ongoing = airings.ongoing(service, wanted, datetime.now(UTC))
    more = airings.MoreColumns(service, columns.split(","), zone)

    def read(after: reading.Cursor | None, size: int) -> tuple[list[Row], reading.Cursor | None]:
        with database.reading(service.log.file) as connection:
            rows, following = reading.page(connection, wanted, after, size)
        if wanted.oldest_first:
            rows += [] if following else ongoing
        elif not after:
            rows[:0] = ongoing
        return [*map(more.added_to, rows)], following

    def batches(rows: list[Row], after: reading.Cursor | None) -> Iterator[list[Row]]:
        yield rows
        while after and not limit:
            rows, after = read(after, MAX_LIMIT)
            yield rows

    after = reading.Cursor(*map(int, cursor.split("_"))) if cursor else None
    rows, after = read(after, limit or DEFAULT_LIMIT)
    if wants_csv(request, format):
        names = [*reading.LOG_FIELDS, *["struck"] * (struck != "exclude"), *more.names]
        return as_csv("airings", names, batches(rows, after))
    total = {}
    if count:
        with database.reading(service.log.file) as connection:
            total["total"] = reading.count(connection, wanted) + len(ongoing)
    return paged(request, rows, after and f"{after.start_ms}_{after.id}", **total)


@router.patch("/airings/{id}", response_model=models.Event)
def strike_out(service: Served, id: EventId, edit: models.EventEdit) -> Response:
    """A row that is struck out stays in the log, but is not listed, counted or reconciled."""
    if not service.log.strike(id, edit.struck):
        raise HTTPException(404, "there is no row with that id; GET /api/v1/airings has them")
    with database.reading(service.log.file) as connection:
        return Json(reading.event(connection, id))


@router.get(
    "/airings/{id}/excerpt",
    response_class=Response,
    responses={200: {"content": {"audio/mpeg": {}}}},
)
def get_excerpt(service: Served, id: EventId) -> Response:
    """The first seconds of an airing, as the station sent them."""
    with database.reading(service.log.file) as connection:
        if sound := reading.excerpt(connection, id):
            return Response(sound, media_type="audio/mpeg")
    raise HTTPException(404, "there is no such excerpt; the oldest are dropped to make room")


def parse_time(parameter: str, text: str | None, timezone: str | None) -> datetime | None:
    if not text:
        return None
    # An offset's "+" that was not escaped arrives as a space.
    repaired = re.sub(r"(:\d\d(?:\.\d+)?) (\d\d(?::?\d\d)?)$", r"\1+\2", text)
    try:
        return as_utc(datetime.fromisoformat(repaired), timezone)
    except (ValueError, OverflowError):
        raise ConfigError(f"{parameter}: is not a time; write it as 2026-03-02T06:00:00Z") from None
