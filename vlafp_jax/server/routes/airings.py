"""The log of airings and gaps, and schedules checked against it."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from typing import Annotated, Literal

from fastapi import APIRouter, Form, HTTPException, Path, Query, Request, Response, UploadFile

from vlafp_jax import reconcile
from vlafp_jax.errors import ConfigError
from vlafp_jax.monitoring.clock import as_utc
from vlafp_jax.output.reconciliation import reconciliation_page
from vlafp_jax.output.rows import Row
from vlafp_jax.output.text import iso_time
from vlafp_jax.records import Verdict
from vlafp_jax.server.answers import Json, as_csv, paged, wants_csv
from vlafp_jax.server.history import read_log
from vlafp_jax.server.log import database, reading
from vlafp_jax.server.routes import models
from vlafp_jax.server.routes.common import (
    DEFAULT_LIMIT,
    LARGEST_ID,
    MAX_LIMIT,
    Served,
    name_of,
    on_worker,
)

router = APIRouter(tags=["airings"])

Format = Annotated[Literal["json", "csv"] | None, Query(description="Default: by `Accept`.")]
_ALSO_CSV: dict = {200: {"content": {"text/csv": {}}}}
_TIMELINE_FIELDS = ("id", "station_id", "reference", "verdict", "reason", "utc_start", "utc_end")
_TIMELINE_EVENTS = 3000


@router.get("/airings", response_model=models.Page[models.Event], responses=_ALSO_CSV)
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
        rows = reading.overlapping(connection, start, now, _TIMELINE_EVENTS)
    items = [{field: row[field] for field in _TIMELINE_FIELDS} for row in rows]
    return Json({"items": items, "now": iso_time(now), "is_cut": len(rows) == _TIMELINE_EVENTS})


@router.post("/reconcile", response_model=models.Reconciliation, responses=_ALSO_CSV)
async def reconcile_schedule(
    request: Request,
    service: Served,
    file: UploadFile,
    timezone: Annotated[str | None, Form(description="Such as Europe/Paris.")] = None,
    tolerance: Annotated[
        float, Form(ge=0, le=24 * 60, description="Minutes.")
    ] = reconcile.DEFAULT_TOLERANCE_MINUTES,
    date_order: Annotated[Literal["dmy", "mdy"] | None, Form()] = None,
    format: Literal["json", "csv", "html"] | None = None,
) -> Response:
    """Check a schedule, in CSV or xlsx, against the log. HTML is a report to send on."""
    if misplaced := {"timezone", "tolerance", "date_order"} & request.query_params.keys():
        raise ConfigError(f"{min(misplaced)}: is a form field here; send it beside the file")

    def work() -> list[Row]:
        known = read_log(service.catalog, datetime.now(UTC), datetime.now(UTC))  # for its names
        bookings = reconcile.read_schedule(
            file.file.read(), name_of(file), timezone=timezone, date_order=date_order, known=known
        )
        log = read_log(service.catalog, *reconcile.window(bookings, tolerance))
        return reconcile.reconcile(bookings, log, tolerance_minutes=tolerance)

    results = await on_worker(request, work)
    if wants_csv(request, format):
        return as_csv("reconciled", reconcile.RESULT_FIELDS, [results])
    totals = reconcile.totals(results)
    if format == "html":
        page = reconciliation_page(results, totals, schedule=name_of(file), timezone=timezone)
        saving = {"Content-Disposition": 'attachment; filename="reconciled.html"'}
        return Response(page, media_type="text/html", headers=saving)
    return Json({"items": results, "next": None, "totals": totals})


def _time(parameter: str, text: str | None) -> datetime | None:
    if not text:
        return None
    # An offset's "+" that was not escaped arrives as a space.
    repaired = re.sub(r"(:\d\d(?:\.\d+)?) (\d\d(?::?\d\d)?)$", r"\1+\2", text)
    try:
        return as_utc(datetime.fromisoformat(repaired))
    except (ValueError, OverflowError):
        raise ConfigError(f"{parameter}: is not a time; write it as 2026-03-02T06:00:00Z") from None
