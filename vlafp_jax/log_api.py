"""The Python API for logs: paths or records in, reconciliations and play logs out."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

from vlafp_jax import reconcile, sheets
from vlafp_jax.errors import ConfigError
from vlafp_jax.monitoring.clock import as_utc, zone_named
from vlafp_jax.monitoring.events import Airing, Gap
from vlafp_jax.output.files import write_file
from vlafp_jax.output.rows import Row, event_row
from vlafp_jax.reconcile import Log, Reconciliation
from vlafp_jax.reconcile.periods import ALWAYS, Period
from vlafp_jax.reconcile.playlog import list_plays
from vlafp_jax.reconcile.results import check_tolerance

if TYPE_CHECKING:
    from vlafp_jax.catalog import Store

StrPath = str | os.PathLike[str]
Logs = StrPath | Iterable[StrPath | Airing | Gap]


def reconcile_schedule(
    schedule: StrPath,
    logs: Logs,
    *,
    catalog: StrPath | None = None,
    timezone: str | None = None,
    tolerance: float = reconcile.DEFAULT_TOLERANCE_MINUTES,
    date_order: str | None = None,
    columns: Mapping[str, str | Sequence[str]] | None = None,
    encoding: str | None = None,
    stations: Mapping[str, Sequence[str]] | None = None,
    booked_only: bool = False,
    advertiser: str | None = None,
    report: StrPath | None = None,
) -> Reconciliation:
    """Check a schedule against what aired. The options are those of `vlafp reconcile`.

    `logs` are `monitor`'s files, served catalogues, or the records of `Catalog.monitor`.
    """
    check_tolerance(tolerance)
    with _opened(logs, catalog, untimed=False) as inputs:
        booked = reconcile.parse_schedule(
            sheets.read_file(schedule),
            os.fspath(schedule),
            timezone=timezone,
            date_order=date_order,
            known=inputs.read((ALWAYS[0], ALWAYS[0])),  # for its names
            columns=columns,
            encoding=encoding,
            aliases=stations,
        )
        checked = reconcile.check(
            booked,
            inputs.read(reconcile.window(booked.bookings, tolerance)),
            tolerance_minutes=tolerance,
            aliases=stations,
            versions=inputs.versions,
            booked_only=booked_only,
            advertiser=advertiser,
        )
        if report is not None:
            from vlafp_jax.reconcile.report import report_page
            from vlafp_jax.server.history import read_excerpt

            write_file(report, report_page(checked, inputs.stores, read_excerpt).encode())
    return checked


def playlog(
    logs: Logs,
    *,
    catalog: StrPath | None = None,
    timezone: str | None = None,
    min_duration: float = 0,
    fields: Sequence[str] | None = None,
    station: str | None = None,
    since: datetime | None = None,
    until: datetime | None = None,
) -> list[Row]:
    """One row a play, in time order. The options are those of `vlafp playlog`."""
    zone = zone_named(timezone)
    since, until = since and as_utc(since, timezone), until and as_utc(until, timezone)
    with _opened(logs, catalog, untimed=True) as inputs:
        log = inputs.read((since or ALWAYS[0], until or ALWAYS[1]))
    return list_plays(
        log,
        zone,
        min_duration=min_duration,
        fields=fields,
        station=station,
        since=since,
        until=until,
    )


class _Inputs:
    """Any log that cannot be read is an error: its airings would count as missed."""

    def __init__(self, parts: list[Log | Path], stores: list["Store"]) -> None:
        self._parts, self.stores = parts, stores
        self._versions = []
        if stores:
            from vlafp_jax.reconcile.versions import versions_in

            self._versions = [*map(versions_in, stores)]

    def read(self, period: Period) -> Log:
        """Of a served catalogue, only that period."""
        log = Log()
        for part in self._parts:
            if isinstance(part, Path):
                from vlafp_jax.server.history import read_log

                part = read_log(part, *period)
            log.extend(part)
        return log

    def versions(self, spot: str) -> list[str]:
        return [name for versions in self._versions for name in versions(spot)]


@contextmanager
def _opened(logs: Logs, catalog: StrPath | None, *, untimed: bool) -> Iterator[_Inputs]:
    files, served, records = Log(), [], Log()
    for each in [logs] if isinstance(logs, str | os.PathLike) else logs:
        if isinstance(each, Airing | Gap):
            if not (untimed or each.utc_start):
                raise ConfigError(f"{each.query}: has no time of day; give `monitor` a start_time")
            records.add(event_row(each))
        elif Path(each).is_dir():
            served.append(Path(each))
        else:
            data = sheets.read_file(each)
            files.extend(reconcile.parse_log(data, os.fspath(each), untimed=untimed))
    files.extend(records)
    with ExitStack() as stack:
        stores = []
        for path in [*served, *([] if catalog is None else [catalog])]:
            from vlafp_jax.catalog import Store

            stores.append(stack.enter_context(Store.open(path)))
        if catalog is not None:
            files.references += [each.label for each in stores[-1].references()]
        yield _Inputs([*served, files], stores)
