"""A server's state, for Prometheus."""

import time
from collections.abc import Iterator
from datetime import datetime

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from vlafp_jax.server.log import database
from vlafp_jax.server.service import Service

_METHODS = ("GET", "HEAD", "POST", "PATCH", "DELETE")


def make_registry(service: Service) -> CollectorRegistry:
    registry = CollectorRegistry()
    ProcessCollector(registry=registry)
    registry.register(_State(service))
    return registry


class Measured:
    """Counts and times requests by route, never by path, so that the series stay few."""

    def __init__(self, app: ASGIApp, registry: CollectorRegistry) -> None:
        self._app = app
        self._requests = Counter(
            "vlafp_requests", "Requests answered.", ["method", "route", "status"], registry=registry
        )
        self._seconds = Histogram(
            "vlafp_request_seconds", "Time until the answer began.", ["route"], registry=registry
        )

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        started = time.perf_counter()

        async def send_measured(message: Message) -> None:
            if message["type"] == "http.response.start":
                route = getattr(scope.get("route"), "name", "none")
                method = scope["method"] if scope["method"] in _METHODS else "other"
                self._requests.labels(method, route, message["status"]).inc()
                self._seconds.labels(route).observe(time.perf_counter() - started)
            await send(message)

        await self._app(scope, receive, send_measured)


class _State(Collector):
    def __init__(self, service: Service) -> None:
        self._service = service

    def collect(self) -> Iterator[Metric]:
        service = self._service
        up = GaugeMetricFamily("vlafp_station_up", "1 while it is heard.", labels=["station"])
        unsettled = GaugeMetricFamily(
            "vlafp_station_unsettled_seconds", "How far its log trails now.", labels=["station"]
        )
        silent = GaugeMetricFamily("vlafp_station_silent", "1 in dead air.", labels=["station"])
        paused = GaugeMetricFamily("vlafp_station_paused", "1 while paused.", labels=["station"])
        for row in service.stations.rows():
            silent.add_metric([row["name"]], row["silent"])
            paused.add_metric([row["name"]], row["health"] == "paused")
            up.add_metric([row["name"]], row["health"] == "listening")
            settled = datetime.fromisoformat(row["settled"]).timestamp()
            unsettled.add_metric([row["name"]], max(0.0, time.time() - settled))
        airings = CounterMetricFamily("vlafp_airings", "Logged.", labels=["station", "verdict"])
        gaps = CounterMetricFamily("vlafp_gaps", "Logged.", labels=["station"])
        silences = CounterMetricFamily("vlafp_silences", "Logged.", labels=["station"])
        for (station, kind), count in dict(service.log.written).items():
            if kind in database.OUTAGES:
                (gaps if kind == database.GAP else silences).add_metric([station], count)
            else:
                airings.add_metric([station, kind], count)
        yield from (up, silent, paused, unsettled, airings, gaps, silences)
        yield GaugeMetricFamily("vlafp_jobs", "Unfinished uploads.", len(service.jobs.unfinished()))
        with database.reading(service.log.file) as connection:
            size, waiting = connection.execute(
                "SELECT excerpt_bytes, (SELECT count(*) FROM outbox) FROM totals"
            ).fetchone()
        yield GaugeMetricFamily("vlafp_excerpt_bytes", "Sound kept in the log.", size)
        yield GaugeMetricFamily("vlafp_webhook_waiting", "Events not yet accepted.", waiting)
        if webhook := service.webhook:
            yield CounterMetricFamily("vlafp_webhook_delivered", "Posts taken.", webhook.delivered)
            yield CounterMetricFamily("vlafp_webhook_failures", "Posts failed.", webhook.failures)
