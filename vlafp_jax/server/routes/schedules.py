"""Schedules checked against the log."""

from itertools import islice
from typing import Annotated, Literal

from fastapi import APIRouter, Form, Request, Response, UploadFile

from vlafp_jax import reconcile
from vlafp_jax.errors import ConfigError
from vlafp_jax.reconcile.periods import ALWAYS
from vlafp_jax.reconcile.report import report_page
from vlafp_jax.server.answers import Json, as_csv, wants_csv
from vlafp_jax.server.history import read_excerpt, read_log
from vlafp_jax.server.references.relevance import Kin, bearing_on
from vlafp_jax.server.routes import models
from vlafp_jax.server.routes.airings import ALSO_CSV
from vlafp_jax.server.routes.common import MAX_LIMIT, Served, name_of, on_worker

router = APIRouter(tags=["airings"])

MAX_BOOKINGS = 50_000  # fewer than the command takes: stations share this process's memory
_FORM_FIELDS = {
    *("timezone", "tolerance", "date_order", "column", "encoding", "station"),
    *("booked_only", "advertiser"),
}


@router.post("/reconcile", response_model=models.Reconciliation, responses=ALSO_CSV)
async def reconcile_schedule(
    request: Request,
    service: Served,
    file: UploadFile,
    timezone: Annotated[str | None, Form(description="Such as Europe/Paris.")] = None,
    tolerance: Annotated[
        float, Form(ge=0, le=24 * 60, description="Minutes.")
    ] = reconcile.DEFAULT_TOLERANCE_MINUTES,
    date_order: Annotated[Literal["dmy", "mdy"] | None, Form()] = None,
    column: Annotated[list[str] | None, Form(description="FIELD=HEADER.")] = None,
    encoding: Annotated[str | None, Form(description="Of a CSV file.")] = None,
    station: Annotated[list[str] | None, Form(description="NAME=STATION.")] = None,
    booked_only: Annotated[bool, Form(description="Leave out spots that are not booked.")] = False,
    advertiser: Annotated[str | None, Form(description="Only this one's records.")] = None,
    format: Literal["json", "csv", "html"] | None = None,
) -> Response:
    """Check a schedule of up to 50,000 bookings against the log. HTML is a report to send on."""
    if misplaced := _FORM_FIELDS & request.query_params.keys():
        raise ConfigError(f"{min(misplaced)}: is a form field here; send it beside the file")
    columns, aliases = _pairs("column", column), _pairs("station", station)

    def work() -> Response:
        service.search.store.refresh()
        labels = service.labels()
        listing, references = labels.listing, [*labels.listing.by_id.values()]
        known = read_log(service.catalog, ALWAYS[0], ALWAYS[0], [], set())  # for its stations
        known.references = listing.labels
        schedule = reconcile.parse_schedule(
            file.file.read(),
            name_of(file),
            timezone=timezone,
            date_order=date_order,
            known=known,
            directory=listing.kin.directory,
            columns=columns,
            encoding=encoding,
            aliases=aliases,
            most_bookings=MAX_BOOKINGS,
        )
        ids = None
        if booked_only or advertiser:
            ids = bearing_on(schedule.bookings, (listing.kin, Kin(labels.former)), listing.versions)
        if ids and ids.isdisjoint(listing.by_id):  # With no reference, no spelling is checked.
            ids = None
        period = reconcile.window(schedule.bookings, tolerance)
        checked = reconcile.check(
            schedule,
            read_log(service.catalog, *period, references, ids),
            tolerance_minutes=tolerance,
            aliases=aliases,
            versions=listing.versions,
            booked_only=booked_only,
            advertiser=advertiser,
        )
        if wants_csv(request, format):
            fields, rows = reconcile.flattened(checked.records)
            return as_csv("reconciled", fields, iter(lambda: [*islice(rows, MAX_LIMIT)], []))
        if format == "html":
            page = report_page(checked, [service.search.store], read_excerpt)
            saving = {"Content-Disposition": 'attachment; filename="reconciled.html"'}
            return Response(page, media_type="text/html", headers=saving)
        about = ("totals", "notes", "warnings", "timezone", "has_offsets")
        return Json(
            {"items": checked.records, "next": None} | {k: getattr(checked, k) for k in about}
        )

    return await on_worker(request, work)


def _pairs(parameter: str, texts: list[str] | None) -> dict[str, list[str]]:
    values: dict[str, list[str]] = {}
    for name, equals, value in (text.partition("=") for text in texts or ()):
        if not (name.strip() and equals):
            raise ConfigError(f"{parameter}: {name!r} needs a name, then =, then a value")
        values.setdefault(name, []).append(value)
    return values
