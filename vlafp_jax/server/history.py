"""A served catalogue's log, as `reconcile` takes it. This needs no web framework."""

from datetime import datetime
from pathlib import Path

from vlafp_jax.catalog import Store
from vlafp_jax.reconcile import Log
from vlafp_jax.server.log import database, reading
from vlafp_jax.server.log.stations import read_stations


def read_log(catalog: Path, first: datetime, last: datetime) -> Log:
    """The airings and gaps that overlap a range. It works while a server is writing more."""
    with Store.open(catalog) as store:
        references = [reference.label for reference in store.references()]
    with database.reading(database.log_file(catalog)) as connection:
        stations = read_stations(connection)
        rows = reading.overlapping(connection, first, last)
    watched = {each.name: (each.added, max(each.added, each.accounted_until)) for each in stations}
    return Log(rows, references=references, watched=watched)
