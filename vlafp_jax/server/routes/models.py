"""The API's bodies, for validation and for the OpenAPI description."""

from datetime import datetime
from typing import Annotated, Generic, Literal, TypeVar

from pydantic import BaseModel, ConfigDict, Field, StringConstraints

from vlafp_jax.records import Verdict
from vlafp_jax.server.stations.following import Health

Item = TypeVar("Item")


class Page(BaseModel, Generic[Item]):
    items: list[Item]
    next: str | None = Field(description="The address of the following page, if there is one.")


class Refusal(BaseModel):
    detail: str = Field(description="One line, with the cause and the remedy.")


class Reference(BaseModel):
    """As `vlafp list --format json` prints it."""

    id: str = Field(description="The same as `reference_id`.")
    reference_id: str
    name: str
    duration: float
    segments: int
    added: datetime
    path: str | None
    metadata: dict[str, str]


class ReferenceEdit(BaseModel):
    model_config = ConfigDict(extra="forbid")
    name: str | None = Field(None, min_length=1, max_length=500)
    metadata: dict[str, str | None] = Field({}, description="Fields to set; null clears one.")


class Match(BaseModel):
    """As `vlafp match --format json` prints it. Times are in seconds."""

    query: str
    reference: str | None
    query_start: float
    query_end: float
    reference_start: float | None
    reference_end: float | None
    score: float | None
    tempo: float | None
    coverage: float | None
    verdict: Verdict | None
    pitch: float | None
    reference_id: str | None
    missing: list[tuple[float, float]] | None
    different: list[tuple[float, float]] | None
    metadata: dict[str, str] | None


class Event(Match):
    """An airing or a gap, as `vlafp monitor --format json` prints it, with its place in the log."""

    event: Literal["airing", "gap"]
    utc_start: datetime
    utc_end: datetime
    reason: str | None
    station: str
    station_id: int
    id: int
    revision: int = Field(description="Rises when more of the airing is heard after a gap.")
    excerpt: str | None = Field(description="The address of a few seconds of it, as MP3.")
    struck: str | None = Field(description="The note of whoever struck it out.")


class NewStation(BaseModel):
    model_config = ConfigDict(extra="forbid")
    name: Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=200)]
    url: Annotated[str, StringConstraints(strip_whitespace=True, max_length=4000)]


class Station(BaseModel):
    id: int
    name: str
    url: str = Field(description="Without its password or tokens.")
    health: Health
    reason: str | None = Field(description="Why it is down.")
    added: datetime
    last_heard: datetime | None
    settled: datetime = Field(description="No airing still to be logged starts before this.")


class Reconciliation(Page[dict]):
    """One item a booking and one an unbooked airing, as `vlafp reconcile` prints them."""

    totals: list[dict]
    notes: list[str] = Field(description="How each column and worksheet was read.")
    warnings: list[str]
    timezone: str = Field(description="Of the records' local times.")
    has_offsets: bool = Field(description="Whether those have more than one offset from UTC.")
