"""A logger's files, put in order and in UTC by their names."""

import itertools
import logging
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo
from pathlib import Path
from typing import NamedTuple

from vlafp_jax.audio.address import STANDARD_INPUT, is_address
from vlafp_jax.audio.decode import measured_seconds
from vlafp_jax.errors import AudioError
from vlafp_jax.jobs.inputs import OnError, StrPath, expand
from vlafp_jax.monitoring.clock import check_time_pattern, zone_named
from vlafp_jax.monitoring.sources.names import read_name

logger = logging.getLogger(__name__)

_JOINT = timedelta(seconds=10)  # Files this close follow each other.
_CLOSING = timedelta(minutes=2)  # A logger last writes to a file this close to its end.


class TimedFile(NamedTuple):
    start: datetime  # UTC
    path: str


@dataclass(frozen=True)
class Broadcast:
    """Consecutive files that are monitored as one source."""

    name: str
    files: tuple[TimedFile, ...]  # by start


def gather(
    paths: Iterable[StrPath], pattern: str, timezone: str | None, on_error: OnError
) -> list[Broadcast | str]:
    """A broadcast for each folder, and for the loose files of one folder. Streams pass as they are.

    `pattern` is a `strptime` format for a name without its extension, in the IANA zone `timezone`.
    If it starts with `*`, what that stands for tells a folder's stations apart.
    """
    check_time_pattern(pattern)
    zone = zone_named(timezone)
    sources: list[Broadcast | str] = []
    groups: dict[str, list[str]] = {}
    for path in (os.fspath(each) for each in paths):
        if path == STANDARD_INPUT or is_address(path):
            sources.append(path)
        elif os.path.isdir(path):  # noqa: PTH112  never raises
            groups.setdefault(path, []).extend(expand([path], on_error))
        elif os.path.exists(path):  # noqa: PTH110
            groups.setdefault(str(Path(path).parent), []).append(path)
        else:
            on_error(AudioError(f"{path}: no such file or folder; check the path"))
    for name, group in _by_station(groups, pattern):
        files = _timed(dict.fromkeys(group), pattern, zone, on_error)
        if twins := _twins(files):
            on_error(
                AudioError(
                    f"{name}: {twins[0]} and {twins[1]} start at the same time, so this is not "
                    "one broadcast; give each station's folder by itself"
                )
            )
        elif files:
            sources.append(Broadcast(name, tuple(files)))
    return list(dict.fromkeys(sources))


def _by_station(groups: dict[str, list[str]], pattern: str) -> Iterator[tuple[str, list[str]]]:
    for folder, paths in groups.items():
        stations: dict[str, list[str]] = {}
        misfits = []
        for path in paths:
            try:
                stations.setdefault(read_name(Path(path).stem, pattern).station, []).append(path)
            except ValueError:
                misfits.append(path)
        yield folder, misfits  # to be reported
        for station, own in sorted(stations.items()):
            yield str(Path(folder, station)) if len(stations) > 1 else folder, own


def _timed(paths: Iterable[str], pattern: str, zone: tzinfo, on_error: OnError) -> list[TimedFile]:
    certain, doubtful = [], []
    for path in paths:
        try:
            readings = _readings(path, pattern, zone)
        except AudioError as error:
            on_error(error)
            continue
        if len(readings) == 1:
            certain.append(readings[0])
        else:
            doubtful.append(readings)
    timed = sorted(certain)
    doubtful.sort()
    for _, night in itertools.groupby(doubtful, lambda both: both[0].start.astimezone(zone).date()):
        timed = sorted(timed + _settle(list(night), timed, zone))
    return timed


def _readings(path: str, pattern: str, zone: tzinfo) -> list[TimedFile]:
    """The times that a name can mean: two in the hour that repeats when clocks go back."""
    try:
        named = read_name(Path(path).stem, pattern).time
        if named.tzinfo:
            return [TimedFile(named.astimezone(UTC), path)]
        first, second = (named.replace(tzinfo=zone, fold=fold).astimezone(UTC) for fold in (0, 1))
    except (ValueError, OverflowError):
        raise AudioError(
            f"{path}: its name does not fit {pattern}; rename it, or change --time-from-name"
        ) from None
    if first > second:
        raise AudioError(
            f"{path}: {named:%H:%M} does not exist on {named:%Y-%m-%d} in {zone}, where clocks "
            "went forward; if the logger ignores summer time, give a fixed zone such as Etc/GMT+6"
        )
    return [TimedFile(start, path) for start in sorted({first, second})]


def _settle(night: list[list[TimedFile]], known: list[TimedFile], zone: tzinfo) -> list[TimedFile]:
    """One reading for each file of a repeated hour, by when it was written or by what it joins."""
    written = [[file for file in both if _was_closed_on_time(file)] for both in night]
    if all(len(readings) == 1 for readings in written):
        return [readings[0] for readings in written]
    before = [file for file in known if file.start < night[0][0].start][-1:]
    after = [file for file in known if file.start > night[0][0].start][:1]
    chain, left = list(before), list(night)
    while left:
        cursor = _end(chain[-1]) if chain else left[0][0].start
        file = min(
            itertools.chain(*left), key=lambda file: (file.start < cursor - _JOINT, file.start)
        )
        chain.append(file)
        left = [both for both in left if file not in both]
    chosen = chain[len(before) :]
    is_unbroken = all(
        abs(b.start - _end(a)) <= _JOINT for a, b in itertools.pairwise(chain + after)
    )
    spans_both = len({file.start.astimezone(zone).fold for file in chosen}) == 2
    if not (is_unbroken and (spans_both or (before and after))):
        for file in chosen:
            local = file.start.astimezone(zone)
            logger.warning(
                "%s: its time is ambiguous, since %s came twice in %s as clocks went back; taken "
                "as the %s, %s UTC. To be sure, have the logger put the offset (%%z) in its names",
                *(file.path, f"{local:%H:%M}", zone, ("first", "second")[local.fold]),
                f"{file.start:%H:%M}",
            )
    return chosen


def _end(file: TimedFile) -> datetime:
    return file.start + timedelta(seconds=measured_seconds(file.path) or 0)


def _was_closed_on_time(file: TimedFile) -> bool:
    try:
        written = datetime.fromtimestamp(Path(file.path).stat().st_mtime, UTC)
    except OSError:
        return False
    return abs(written - _end(file)) <= _CLOSING


def _twins(files: list[TimedFile]) -> tuple[str, str] | None:
    for one, other in itertools.pairwise(files):
        if (
            one.start == other.start
            and len({Path(x.path).with_suffix("") for x in (one, other)}) > 1
        ):
            return one.path, other.path
    return None
