"""The shapes of the API's answers: JSON, pages, CSV and refusals."""

import io
import json
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import JSONResponse, Response, StreamingResponse

from vlafp_jax.output.rows import Row
from vlafp_jax.output.writers import CsvWriter


class Json(JSONResponse):
    """In ASCII, as the command line writes it, because a file's name need not be valid text."""

    def render(self, content: Any) -> bytes:
        return json.dumps(content, separators=(",", ":")).encode()


def refusal(error: HTTPException) -> Response:
    return Json({"detail": error.detail}, error.status_code, error.headers)


def paged(
    request: Request, items: Sequence[Row], cursor: object | None = None, **more: object
) -> Response:
    """`next` is the address of the following page, with the same filters."""
    following = None
    if cursor is not None:
        url = request.url.include_query_params(cursor=cursor)
        following = f"{url.path}?{url.query}"
    return Json({"items": items, "next": following, **more})


def wants_csv(request: Request, format: str | None) -> bool:
    return format == "csv" if format else request.headers.get("accept", "").startswith("text/csv")


def as_csv(name: str, fields: Sequence[str], batches: Iterable[Sequence[Row]]) -> Response:
    """Sent batch by batch, so that memory does not grow with the log."""

    def chunks() -> Iterator[str]:
        text = io.StringIO()
        writer = CsvWriter(text, fields)
        for rows in batches:
            for row in rows:
                writer.write(row)
            yield text.getvalue()
            text.seek(0)
            text.truncate()

    headers = {"Content-Disposition": f'attachment; filename="{name}.csv"'}
    return StreamingResponse(chunks(), media_type="text/csv", headers=headers)
