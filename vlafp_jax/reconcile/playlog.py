"""One row a play: a royalty return, a cue sheet, or a track list."""

import posixpath
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime, tzinfo

from vlafp_jax.errors import ConfigError
from vlafp_jax.output.text import iso_time, local_time
from vlafp_jax.reconcile.log import Heard, Log, Row
from vlafp_jax.reconcile.plays import Plays
from vlafp_jax.reconcile.remarks import listed
from vlafp_jax.reconcile.stations import Stations
from vlafp_jax.records import Label
from vlafp_jax.sheets import field_name

CREDITS = ("title", "artist", "isrc", "composer", "publisher", "album")
# What a row has unless fields are chosen, before any other metadata.
USUAL_FIELDS = ("start", "duration", *CREDITS, "use", "station", "reference", "position")
EXTRA_FIELDS = (
    *("end", "date", "time", "utc_start", "utc_end", "reference_id"),
    *("verdict", "coverage", "score", "prominence"),
)
_BACKGROUND_DECIBELS = 0.0  # Under this, other sound is louder than the reference.


def list_plays(
    log: Log,
    zone: tzinfo,
    *,
    min_duration: float = 0,
    fields: Sequence[str] | None = None,
    station: str | None = None,
    since: datetime | None = None,
    until: datetime | None = None,
) -> list[Row]:
    """In time order. Recordings with no time of day come last."""
    plays = Plays(log)
    sources = {
        plays.spellings[s] for s in Stations([*plays.spellings], {}).sources_of(station or "")
    }
    if station and not sources:
        known = listed(sorted(set(plays.spellings.values())), 30) or "none"
        raise ConfigError(f"no log has the station {station!r}; choose one of theirs: {known}")
    airings = [
        airing
        for airing in plays.airings()
        if airing.station in sources and _seconds(airing) >= min_duration
        if not (since and airing.start < since) and not (until and airing.start >= until)
        if airing.is_timed or not (since or until)
    ]
    airings.sort(key=lambda each: "" if each.is_timed else f" {each.station}")
    current = {each.reference_id: each for each in log.references}
    labels = [_label(airing, current, plays.labels[airing.label.name]) for airing in airings]
    if fields is None:
        chosen = [*dict.fromkeys([*USUAL_FIELDS, *_metadata_fields(labels)])]
    else:
        chosen = _checked(fields, _metadata_fields([*labels, *plays.labels.values()]))
    rows = (_row(airing, label, zone) for airing, label in zip(airings, labels, strict=True))
    return [{field: row.get(field) for field in chosen} for row in rows]


def _label(airing: Heard, current: Mapping[str, Label], latest: Label) -> Label:
    """By its id where it has one: two catalogues may each have a `01.flac`."""
    label = airing.label if airing.label.reference_id else latest
    if label.reference_id in current:
        return label._replace(metadata=current[label.reference_id].metadata)
    is_same = label.reference_id == latest.reference_id
    return latest if is_same and not label.metadata else label


def _column(field: str) -> str:
    """A reference's own `date` is not that of its play."""
    is_taken = field in (*USUAL_FIELDS, *EXTRA_FIELDS) and field not in CREDITS
    return f"metadata_{field}" if is_taken else field


def _metadata_fields(labels: Iterable[Label]) -> list[str]:
    return sorted(map(_column, {field for label in labels for field in label.metadata}))


def _checked(fields: Sequence[str], metadata: Sequence[str]) -> list[str]:
    known = [*dict.fromkeys([*USUAL_FIELDS, *EXTRA_FIELDS, *metadata])]
    for field in fields or [""]:
        if field_name(field) not in known:
            raise ConfigError(f"no play has the field {field!r}; choose from {', '.join(known)}")
    return [*dict.fromkeys(map(field_name, fields))]


def _seconds(airing: Heard) -> float:
    return round((airing.end - airing.start).total_seconds(), 3)


def _row(airing: Heard, label: Label, zone: tzinfo) -> Row:
    row: Row = {"title": posixpath.splitext(posixpath.basename(label.name))[0]}
    row |= {_column(field): value for field, value in label.metadata.items()}
    if airing.is_timed:
        start, end = (local_time(each, zone) for each in (airing.start, airing.end))
        row |= {"start": start, "end": end, "date": start[:10], "time": start[11:19]}
        row |= {"utc_start": iso_time(airing.start), "utc_end": iso_time(airing.end)}
    if airing.prominence is not None:
        row["use"] = "background" if airing.prominence < _BACKGROUND_DECIBELS else "featured"
    return row | {
        "duration": _seconds(airing),
        "station": airing.station,
        "reference": label.name,
        "position": airing.position,
        "reference_id": label.reference_id or None,
        "verdict": "whole" if airing.status == "aired" else airing.status,
        "coverage": airing.coverage,
        "score": airing.score,
        "prominence": airing.prominence,
    }
