"""A past for the demonstration's stations, so that its schedule has something to be checked by."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from vlafp_jax.catalog import Store
from vlafp_jax.demo.broadcast import SAMPLE_RATE, make_broadcast
from vlafp_jax.demo.live import PAST_SECONDS, STATIONS, Live
from vlafp_jax.monitoring.events import Airing, Heard
from vlafp_jax.monitoring.excerpts import RecentAudio
from vlafp_jax.server.archive.keeper import Keeper
from vlafp_jax.server.archive.store import Archive
from vlafp_jax.server.log import searched
from vlafp_jax.server.log.database import to_ms
from vlafp_jax.server.log.writing import LogWriter

_KEPT_TURNS = 3  # whose sound is in the archive, so that the unknown spot is listed at once


def log_the_past(catalog: Path, live: Live, heard: Sequence[Airing]) -> None:
    """What was `heard` in one pass over the loop, once for each of its turns in the last hour."""
    sound = RecentAudio(SAMPLE_RATE)
    sound.append(live.samples)
    heard = [replace(a, _excerpt=sound.excerpt(a.query_start, a.query_end)) for a in heard]
    first = live.began - PAST_SECONDS
    added = datetime.fromtimestamp(first, UTC)
    kept = np.concatenate([make_broadcast(turn)[0] for turn in range(-_KEPT_TURNS, 1)])
    with Store.open(catalog) as store, LogWriter(catalog, excerpt_bytes=10**9) as log:
        archive = Archive(log.folder / "archive", keep_days=1, max_bytes=10**9)
        with log.transaction() as connection:
            searched.begin(connection, store.references())
        for name, address in live.addresses.items():
            plays = (_at(each, zero - first, added) for zero in live.turns(name) for each in heard)
            past = [each for each in plays if 0 <= each.query_start < each.query_end < PAST_SECONDS]
            station = replace(log.add_station(name, address), settled_seconds=PAST_SECONDS)
            log.record(station, past)
            own = kept[: _KEPT_TURNS * len(live.samples) + STATIONS[name] * SAMPLE_RATE]
            keeper = Keeper(archive, archive.shelf(replace(station, added=added)), SAMPLE_RATE)
            keeper.take(Heard(own, PAST_SECONDS, added + timedelta(seconds=PAST_SECONDS), 0, True))
            keeper.close()
            with log.transaction() as connection:
                connection.execute(
                    "UPDATE stations SET added_ms = ?, url = NULL WHERE id = ?",
                    (to_ms(added), station.id),
                )


def _at(airing: Airing, shift: float, added: datetime) -> Airing:
    start, end = airing.query_start + shift, airing.query_end + shift
    times = [added + timedelta(seconds=seconds) for seconds in (start, end)]
    return replace(airing, query_start=start, query_end=end, utc_start=times[0], utc_end=times[1])
