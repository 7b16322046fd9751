"""The API's bodies, for validation and for the OpenAPI description."""

from datetime import datetime
from typing import Annotated, Generic, Literal, TypeVar

from pydantic import BaseModel, ConfigDict, Field, StringConstraints

from vlafp_jax.records import Verdict
from vlafp_jax.server.jobs import Kind, State
from vlafp_jax.server.stations.following import Health
from vlafp_jax.server.stations.roster import OnRecording

Item = TypeVar("Item")
Name = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=200)]
Address = Annotated[str, StringConstraints(strip_whitespace=True, max_length=4000)]
Note = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=1000)]
_ON_RECORDING = "Whether an address that gives a recording is read, or waits to be confirmed."


class Page(BaseModel, Generic[Item]):
    items: list[Item]
    next: str | None = Field(description="The address of the following page, if there is one.")


class Counted(Page[Item], Generic[Item]):
    total: int | None = Field(None, description="Of all the pages.")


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


class Job(BaseModel):
    id: str
    kind: Kind
    name: str
    state: State
    seconds: float | None = Field(description="Of sound, by the file's header.")
    seconds_done: float
    result: Reference | None
    status: int | None = Field(description="If it failed: what the answer would have been.")
    detail: str | None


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
    prominence: float | None = Field(description="Decibels of the reference over all other sound.")


class Event(Match):
    """An airing or a gap, as `vlafp monitor --format json` prints it, with its place in the log."""

    event: Literal["airing", "gap", "silence"]
    utc_start: datetime
    utc_end: datetime
    reason: str | None
    station: str
    station_id: int
    id: int | None = Field(description="Null for a gap that is still open.")
    revision: int = Field(description="Rises when more of it is heard, or it is struck out.")
    excerpt: str | None = Field(description="The address of a few seconds of it, as MP3.")
    struck: str | None = Field(description="The note of whoever struck it out.")


class EventEdit(BaseModel):
    model_config = ConfigDict(extra="forbid")
    struck: Note | None = Field(description="Why it is struck out; null puts it back.")


class NewStation(BaseModel):
    model_config = ConfigDict(extra="forbid")
    name: Name
    url: Address
    on_recording: OnRecording = Field("read", description=_ON_RECORDING)


class StationEdit(BaseModel):
    model_config = ConfigDict(extra="forbid")
    name: Name | None = None
    url: Address | None = None
    paused: bool | None = None
    on_recording: OnRecording | None = Field(None, description=f"{_ON_RECORDING} Default: ask.")


class Station(BaseModel):
    id: int
    name: str
    url: str = Field(description="Without its password or tokens.")
    health: Health
    reason: str | None = Field(description="Why it is down.")
    added: datetime
    last_heard: datetime | None
    settled: datetime = Field(description="No airing still to be logged starts before this.")
    silent: bool = Field(description="It is heard, and has had no sound for 15 s or more.")
    unconfirmed_recording: bool
    playing: dict[str, str] | None = Field(None, description="Only with `?playing=true`.")


class Reconciliation(Page[dict]):
    """One item a booking and one an unbooked airing, as `vlafp reconcile` prints them."""

    totals: list[dict]
    notes: list[str] = Field(description="How each column and worksheet was read.")
    warnings: list[str]
    timezone: str = Field(description="Of the records' local times.")
    has_offsets: bool = Field(description="Whether those have more than one offset from UTC.")
