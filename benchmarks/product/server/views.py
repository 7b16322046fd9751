"""Each view of the page, in a browser: on a large service, against the demonstration."""

import random
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks.product.server.material import RATE, SPOT_SECONDS, Config
from benchmarks.product.server.process import running, serving
from benchmarks.product.speed.timing import in_turns
from vlafp_jax import Catalog
from vlafp_jax.catalog import Store
from vlafp_jax.demo.broadcast import write_wav
from vlafp_jax.demo.synthesis import synthesize_spot
from vlafp_jax.errors import ConfigError
from vlafp_jax.monitoring.events import Airing
from vlafp_jax.output.rows import event_row
from vlafp_jax.reconcile.periods import ALWAYS
from vlafp_jax.server.log import database, reading, searched
from vlafp_jax.server.log.database import log_file, to_ms
from vlafp_jax.server.log.events import insert_event
from vlafp_jax.server.log.stations import read_stations
from vlafp_jax.server.log.writing import LogWriter

ADVERTISERS = 100
_APART = timedelta(seconds=10)
_FIRST_SEED = 10_000  # past the demonstration's
# The address, the file to give it, and what shows once it has answered.
_VIEWS = {
    "stations": ("#stations", None, ".track .whole"),
    "stations, 24 hours": ("#stations?minutes=1440", None, ".track .mark[title]"),
    "airings": ("#airings", None, "#airings tbody tr"),
    "airings of an advertiser": (
        "#airings?field=advertiser&value=Motor+Mile",
        None,
        "#airings tbody tr",
    ),
    "references": ("#references", None, "#references .rows li"),
    "references, searched": ("#references?q=motor&sort=name", None, "#references .rows li"),
    "identify": ("#identify", "clip.wav", "#identify .badge"),
    "schedule": ("#schedule", "schedule.csv", "#bookings tbody tr"),
}


def measure_views(config: Config, folder: Path) -> dict[str, tuple[float, float]]:
    """For each view, its median seconds on the large service and on the demonstration."""
    large, shown = folder / "large", folder / "demo"
    build_large(config, large)
    with running(shown, "demo", "--serve", "--keep", str(shown)) as (_, demo):
        _take_in(shown / "spots.vlafp", large, config)
        with serving(large) as (_, client), _browser() as browser:
            stations = demo.get("/api/v1/stations")["items"]
            for number in range(config.stations):
                url = f"{stations[0]['url'].rpartition('/')[0]}/{6 * number}"
                client.add_station(_station_name(number, stations), url)
            client.wait_until_listening()
            page, medians = browser.new_page(), {}
            for name, view in _VIEWS.items():
                sides = {"large": client.url, "demo": demo.url}
                jobs = {
                    side: partial(_open, page, url, shown, *view) for side, url in sides.items()
                }
                timings = in_turns(jobs, config.openings)
                medians[name] = timings["large"].median, timings["demo"].median
    return medians


def build_large(config: Config, catalog: Path) -> None:
    """Its references, and its log up to now."""
    (spots := catalog.with_name("many-spots")).mkdir()
    for index in range(config.references):
        sound = synthesize_spot(SPOT_SECONDS, _FIRST_SEED + index, RATE)
        write_wav(spots / f"spot-{index}.wav", sound, RATE)
    with Catalog.create(catalog) as made:
        ids = [each.reference_id for each in made.index(spots)]
    shutil.rmtree(spots)
    names = ["Motor Mile", *(f"Advertiser {number}" for number in range(1, ADVERTISERS))]
    with Store.open(catalog) as store:
        fields = {key: {"advertiser": names[n % len(names)]} for n, key in enumerate(ids)}
        references = store.set_all_metadata(fields)
    rng, first = random.Random(config.seed), datetime.now(UTC) - config.rows * _APART
    with LogWriter(catalog, excerpt_bytes=0) as log:
        stations = [log.add_station(f"station {n}", "") for n in range(2, config.stations)]
        with log.transaction(durable=False) as connection:
            connection.execute("UPDATE stations SET url = NULL, added_ms = ?", [to_ms(first)])
            for index in range(config.rows):
                station, spot = rng.choice(stations), rng.choice(references)
                start, seconds = first + index * _APART, index * _APART.total_seconds()
                airing = Airing(
                    *(station.name, spot.name, seconds, seconds + 8, 0, 8, 0.99, 1, 1),
                    utc_start=start,
                    utc_end=start + timedelta(seconds=8),
                    reference_id=spot.reference_id,
                    metadata=spot.metadata,
                )
                insert_event(connection, station.id, event_row(airing))


def _take_in(demo: Path, large: Path, config: Config) -> None:
    """The demonstration's spots and log, so that its clip and schedule mean the same on both."""
    with Catalog(large) as catalog:
        catalog.merge(demo)
        references = catalog.references()
    with database.reading(log_file(demo)) as source, LogWriter(large, excerpt_bytes=0) as log:
        with log.transaction(durable=False) as connection:
            searched.update(connection, {each.reference_id for each in references}, ALWAYS[0])
        for station in read_stations(source):
            key, wanted = log.add_station(station.name, "").id, reading.Filter(station.name)
            with log.transaction(durable=False) as connection:
                connection.execute(
                    "UPDATE stations SET url = NULL, added_ms = ? WHERE id = ?",
                    (to_ms(station.added), key),
                )
                for row in reading.page(source, wanted, None, config.rows)[0]:
                    insert_event(connection, key, row)


def _station_name(number: int, of_demo: list[dict]) -> str:
    return of_demo[number]["name"] if number < len(of_demo) else f"station {number}"


def _open(page: Any, url: str, folder: Path, view: str, file: str | None, sign: str) -> None:
    """The sides take turns, so each opening loads the whole page anew."""
    page.goto(f"{url}/{view}")
    if file:
        page.locator(f"{view} input[type=file]").set_input_files(folder / file)
    page.evaluate(
        """async (sign) => {
            const due = performance.now() + 120_000;
            while (!document.querySelector(sign)?.checkVisibility()) {
                if (performance.now() > due) throw new Error(`${sign} never showed`);
                await new Promise(requestAnimationFrame);
            }
        }""",
        sign,
    )


@contextmanager
def _browser() -> Iterator[Any]:
    from playwright.sync_api import sync_playwright

    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        raise ConfigError("the views are timed in Chromium; put it on the PATH")
    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program)
