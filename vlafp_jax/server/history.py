"""A served catalogue's log, as `reconcile` takes it. This needs no web framework."""

from collections.abc import Sequence, Set
from datetime import datetime
from pathlib import Path

from vlafp_jax.catalog import Reference, Store
from vlafp_jax.reconcile import Log
from vlafp_jax.reconcile.log import Heard
from vlafp_jax.server.log import database, reading, searched
from vlafp_jax.server.log.stations import read_stations


def read_log(
    catalog: Path,
    first: datetime,
    last: datetime,
    references: Sequence[Reference] | None = None,
    ids: Set[str] | None = None,
) -> Log:
    """The airings and gaps that overlap a range. It works while a server is writing more.

    With `ids`, it is as if there had never been other references.
    """
    if references is None:
        with Store.open(catalog) as store:
            references = store.references()
    references = [each for each in references if ids is None or each.reference_id in ids]
    with database.reading(database.log_file(catalog)) as connection:
        stations = read_stations(connection)
        rows = reading.overlapping(connection, first, last, ids)
        periods = searched.read(connection, references, ids)
    watched = {each.name: (each.added, max(each.added, each.accounted_until)) for each in stations}
    labels = [reference.label for reference in references]
    log = Log(rows, references=labels, watched=watched, searched=periods)
    log.scans[0].place = str(catalog)
    return log


def read_excerpt(airing: Heard) -> bytes | None:
    """The first seconds of an airing, if it is from a served log that still has them."""
    scan = airing.scan
    if not (isinstance(airing.sound, int) and scan and scan.place and scan.searched is not None):
        return None
    with database.reading(database.log_file(Path(scan.place))) as connection:
        return reading.excerpt(connection, airing.sound)
