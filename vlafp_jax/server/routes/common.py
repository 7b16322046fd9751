"""What the routes share: the service, paging, and work on uploaded files."""

import asyncio
import re
import shutil
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, TypeVar

from fastapi import Depends, HTTPException, Query, Request, UploadFile

from vlafp_jax.errors import AudioError
from vlafp_jax.server.service import Service

Result = TypeVar("Result")

LARGEST_ID = 2**63 - 1
DEFAULT_LIMIT, MAX_LIMIT = 100, 1000
WORK_SECONDS = 120.0


async def _service(request: Request) -> Service:
    return request.app.state.service


Served = Annotated[Service, Depends(_service)]
Limit = Annotated[int, Query(ge=1, le=MAX_LIMIT, description="Items on a page.")]
After = Annotated[int, Query(ge=0, le=LARGEST_ID, description="Set by `next`.")]


async def on_worker(request: Request, work: Callable[[], Result]) -> Result:
    """Heavy work takes turns, one a core, so that stations and light requests carry on."""
    return await asyncio.wrap_future(request.app.state.workers.submit(work))


def name_of(upload: UploadFile) -> str:
    """Some clients send the folder too."""
    return re.split(r"[/\\]", upload.filename or "")[-1] or "upload"


@contextmanager
def saved(upload: UploadFile, folder: Path, *, keep: bool = False) -> Iterator[Path]:
    """The upload as a file of our naming. With `keep` it outlasts a block that succeeds.

    It keeps its suffix, by which headerless audio is known. Errors speak of the user's name.
    """
    name = name_of(upload)
    suffix = re.search(r"\.[A-Za-z0-9]{1,8}\Z", name)
    descriptor, path = tempfile.mkstemp(suffix[0] if suffix else "", "upload-", folder.absolute())
    is_kept = False
    try:
        with open(descriptor, "wb") as file:  # noqa: PTH123
            shutil.copyfileobj(upload.file, file)
        yield Path(path)
        is_kept = keep
    except AudioError as error:
        raise AudioError(str(error).replace(path, name)) from None
    except CancelledError:
        raise HTTPException(
            503, f"{name}: not done after {WORK_SECONDS:g} s; send less, or use the command line"
        ) from None
    finally:
        if not is_kept:
            Path(path).unlink(missing_ok=True)


class Deadline(threading.Event):
    """A small file can hold days of sound, and must not keep a worker for as long."""

    def __init__(self, closing: threading.Event) -> None:
        super().__init__()
        self._closing, self._due = closing, time.monotonic() + WORK_SECONDS

    def is_set(self) -> bool:
        return self._closing.is_set() or time.monotonic() >= self._due
