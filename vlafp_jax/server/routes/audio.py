"""Kept sound: an airing in full, any span of a station, and a reference to hear beside them."""

from collections.abc import Iterable, Iterator
from datetime import timedelta
from typing import Annotated

import numpy as np
from fastapi import APIRouter, HTTPException, Query, Response
from fastapi.responses import StreamingResponse

from vlafp_jax.audio.wav import wav_header, wav_samples
from vlafp_jax.errors import ConfigError
from vlafp_jax.jobs.inputs import blocks_of
from vlafp_jax.output.text import iso_time
from vlafp_jax.server.answers import Json
from vlafp_jax.server.archive.coding import RATE
from vlafp_jax.server.archive.shelf import Placed, Shelf
from vlafp_jax.server.log import database, reading
from vlafp_jax.server.log.stations import read_stations
from vlafp_jax.server.references.editing import UnknownReferenceError
from vlafp_jax.server.routes import models
from vlafp_jax.server.routes.airings import EventId, parse_time
from vlafp_jax.server.routes.common import Served
from vlafp_jax.server.service import Service

router = APIRouter(tags=["archive"])

WAV: dict = {"response_class": Response, "responses": {200: {"content": {"audio/wav": {}}}}}
_LONGEST_SPAN = timedelta(hours=1)
_Time = Annotated[str, Query(min_length=1, description="ISO 8601.")]


@router.get("/archive", response_model=models.Archive)
def get_archive(service: Served) -> Response:
    """How far back it reaches, and what is being done with it."""
    archive = service.archive
    return Json(
        {
            "since": iso_time(archive.since),
            "bytes": archive.bytes,
            "max_bytes": archive.max_bytes,
            "keep_days": archive.keep_days,
            "trouble": archive.trouble,
            "looking_back": service.looking_back.progress(),
            "undiscovered_seconds": round(service.unknowns.seconds_waiting),
        }
    )


@router.get("/airings/{id}/audio", **WAV)
def get_airing_audio(
    service: Served,
    id: EventId,
    margin: Annotated[float, Query(ge=0, le=60, description="Seconds on either side.")] = 5,
) -> Response:
    """The whole airing. What was not heard is silent, so it always begins `margin` seconds in."""
    with database.reading(service.log.file) as connection:
        is_known = connection.execute("SELECT 1 FROM events WHERE id = ?", (id,)).fetchone()
        row = reading.event(connection, id) if is_known else None
    if row is None or row["event"] != "airing":
        raise HTTPException(404, "there is no airing with that id; GET /api/v1/airings has them")
    shelf, start, end = shelf_of(service, row["station_id"]), row["query_start"], row["query_end"]
    return kept_sound(shelf, shelf.by_position(start - margin, end + margin), start, end, margin)


@router.get("/stations/{id}/audio", **WAV)
def get_station_audio(
    service: Served,
    id: int,
    since: _Time,
    until: _Time,
    timezone: Annotated[str | None, Query(description="Of offsetless times.")] = None,
) -> Response:
    """Up to an hour. What was not heard is silent."""
    first, last = parse_time("since", since, timezone), parse_time("until", until, timezone)
    if not (first and last and timedelta() < last - first <= _LONGEST_SPAN):
        raise ConfigError("until: must be after `since`, by an hour at most; ask for less")
    shelf = shelf_of(service, id)
    return kept_sound(shelf, shelf.by_time(first, last), 0, (last - first).total_seconds())


@router.get("/references/{id}/audio", **WAV)
def get_reference_audio(service: Served, id: str) -> Response:
    """All of the file that was indexed, at the archive's sample rate."""
    store = service.search.store
    if (reference := store.reference(id)) is None:
        raise UnknownReferenceError
    if not (reference.path and store.is_current(reference.path)):
        raise HTTPException(
            404, f"{reference.name}: its file is gone or has changed; index it again"
        )
    return _streamed(blocks_of(reference.path, RATE), round(reference.duration * RATE))


def shelf_of(service: Service, station_id: int) -> Shelf:
    """Of a removed station too."""
    with database.reading(service.log.file) as connection:
        for station in read_stations(connection):
            if station.id == station_id:
                return service.archive.shelf(station)
    raise HTTPException(404, "there is no station with that id; GET /api/v1/stations has them")


def kept_sound(
    shelf: Shelf, placed: Placed, start: float, end: float, margin: float = 0
) -> Response:
    if not any(at < end and start < at + piece.seconds for at, piece in placed):
        raise HTTPException(404, "no sound is kept from that time; it is too old, or was not heard")
    first, last = round((start - margin) * RATE), round((end + margin) * RATE)
    return _streamed(shelf.blocks(placed, first, last), last - first)


def _streamed(blocks: Iterable[np.ndarray], count: int) -> Response:
    def parts() -> Iterator[bytes]:
        yield wav_header(count, RATE)
        left = count
        for block in blocks:
            yield wav_samples(block[:left])
            left -= len(block[:left])
        yield bytes(2 * left)

    return StreamingResponse(parts(), media_type="audio/wav")
