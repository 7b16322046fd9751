"""The web application over a `Service`: the API, the page, health and metrics."""

from concurrent.futures import Executor
from importlib import resources
from importlib.metadata import version
from pathlib import PurePath

from fastapi import Depends, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.security import HTTPBearer
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from starlette.exceptions import HTTPException

from vlafp_jax.errors import VlafpError
from vlafp_jax.output.text import printable
from vlafp_jax.server.answers import Json, refusal
from vlafp_jax.server.guards import Guards
from vlafp_jax.server.metrics import Measured, make_registry
from vlafp_jax.server.routes import (
    airings,
    audio,
    jobs,
    models,
    overview,
    references,
    repeats,
    schedules,
    stations,
)
from vlafp_jax.server.routes.common import as_refusal
from vlafp_jax.server.service import Service

# Spelled out, because some systems' own tables are wrong about scripts.
_MEDIA_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}


def make_app(service: Service, workers: Executor) -> FastAPI:
    app = FastAPI(
        title="vlafp",
        summary="Identify recordings, and log what aired on live stations.",
        version=version("vlafp-jax"),
        openapi_url="/api/v1/openapi.json",
        docs_url=None,  # These two load their scripts from other sites.
        redoc_url=None,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.service, app.state.workers = service, workers
    described = [Depends(HTTPBearer(auto_error=False))] if service.settings.token else []
    for module in (references, jobs, stations, airings, audio, repeats, overview, schedules):
        app.include_router(
            module.router,
            prefix="/api/v1",
            dependencies=described,
            responses={"4XX": {"model": models.Refusal}, 503: {"model": models.Refusal}},
        )
    _add_status_routes(app, service)
    _add_page(app)
    for kind in (HTTPException, RequestValidationError, VlafpError, OSError):
        app.add_exception_handler(kind, _refuse)
    return app


def _add_status_routes(app: FastAPI, service: Service) -> None:
    registry = make_registry(service)
    app.add_middleware(Guards, settings=service.settings)
    app.add_middleware(Measured, registry=registry)

    @app.head("/healthz", include_in_schema=False)
    @app.get("/healthz", tags=["status"])
    def health() -> Response:
        """200 while the catalogue, the log and every thread work. Stations may still be down."""
        is_well = not service.problems()
        return Json({"status": "ok" if is_well else "failing"}, 200 if is_well else 503)

    @app.get("/metrics", tags=["status"], response_class=Response)
    def metrics() -> Response:
        """In Prometheus's text format."""
        return Response(generate_latest(registry), media_type=CONTENT_TYPE_LATEST)

    @app.get("/openapi.json", include_in_schema=False)
    def description() -> Response:
        return Json(app.openapi())


def _add_page(app: FastAPI) -> None:
    files = {
        file.name: (file.read_bytes(), _MEDIA_TYPES[suffix])
        for file in (resources.files("vlafp_jax.server") / "page").iterdir()
        if (suffix := PurePath(file.name).suffix) in _MEDIA_TYPES
    }

    @app.get("/page/{name}", include_in_schema=False)
    async def page_file(name: str) -> Response:
        if name not in files:
            raise HTTPException(404)
        content, media_type = files[name]
        return Response(content, media_type=media_type)

    @app.get("/", include_in_schema=False)
    async def page() -> Response:
        return await page_file("index.html")


def _fault(place: tuple, message: str) -> str:
    if place == ("body", "file"):
        return "file: send one as multipart form data, as `curl -F file=@PATH` does"
    if place == ("body",) or isinstance(place[-1], int):  # The number is where parsing failed.
        return "the body must be a JSON object, sent as application/json"
    return printable(f"{place[-1]}: {message}")


async def _refuse(request: Request, error: Exception) -> Response:
    """Every refusal is one line under `detail`."""
    if isinstance(error, RequestValidationError):
        faults = (_fault(each["loc"], each["msg"]) for each in error.errors()[:5])
        error = HTTPException(422, f"{'; '.join(faults)}; see /api/v1/openapi.json")
    return refusal(as_refusal(error))
