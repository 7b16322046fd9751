"""Fetch an archive with progress, resume and a checksum, and unpack it all or not at all."""

import hashlib
import logging
import os
import shutil
import ssl
import tarfile
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from http import HTTPStatus
from pathlib import Path

from filelock import FileLock

from vlafp_jax.errors import DatasetError

log = logging.getLogger(__name__)

TIMEOUT_SECONDS = 60

_only_looking = ContextVar("only_looking", default=False)


@dataclass(frozen=True)
class Archive:
    url: str
    checksum: str  # "algorithm:hex digest"
    folder: str  # what it provides, relative to the data folder
    bare: bool = False  # its files lie at the top of the archive, not under `folder`
    gigabytes: float = 0.0  # about; to tell the user beforehand

    @property
    def file_name(self) -> str:
        return self.url.rsplit("/", 1)[-1]


class NotDownloadedError(DatasetError):
    """An archive is needed, and downloads are switched off or failed."""

    def __init__(self, message: str, archive: Archive | None = None) -> None:
        super().__init__(message)
        self.archive = archive


def is_offline() -> bool:
    return os.environ.get("VLAFP_OFFLINE", "0") not in ("", "0")


@contextmanager
def only_looking() -> Iterator[None]:
    """Within it `fetch` changes nothing, and raises `NotDownloadedError` for what is missing."""
    token = _only_looking.set(True)
    try:
        yield
    finally:
        _only_looking.reset(token)


def fetch(archive: Archive, data_dir: Path) -> Path:
    """Make `data_dir / archive.folder` exist. An archive already in `data_dir` is used as is."""
    target, file = data_dir / archive.folder, data_dir / archive.file_name
    if _has_files(target):
        return target
    if _only_looking.get():
        raise _missing(archive, data_dir, "only looking")
    supplied = file.exists()
    if not supplied and is_offline():
        raise _missing(archive, data_dir, "VLAFP_OFFLINE is set")
    try:
        data_dir.mkdir(parents=True, exist_ok=True)
        # The processes of one training run all ask for the same data at once.
        with FileLock(data_dir / f".{archive.file_name}.lock"):
            if _has_files(target):
                return target
            if not file.exists():
                _download(archive, file)
            elif not _matches(file, archive.checksum):
                raise DatasetError(f"{file}: wrong checksum; delete it and fetch {archive.url}")
            _unpack(archive, file, target)
            if not supplied:
                file.unlink()
    except OSError as error:
        raise _missing(archive, data_dir, str(error) or type(error).__name__) from error
    return target


def _has_files(folder: Path) -> bool:
    return folder.is_dir() and any(folder.iterdir())


def _missing(archive: Archive, data_dir: Path, cause: str) -> DatasetError:
    return NotDownloadedError(
        f"{data_dir / archive.folder}: missing, and could not be downloaded ({cause}); "
        f"try again, or put {archive.url} in {data_dir}, where it will be unpacked",
        archive,
    )


def _matches(file: Path, checksum: str) -> bool:
    algorithm, expected = checksum.split(":")
    with file.open("rb") as stream:
        digest = hashlib.file_digest(stream, lambda: hashlib.new(algorithm, usedforsecurity=False))
    return digest.hexdigest() == expected


def _download(archive: Archive, file: Path) -> None:
    partial = file.with_name(file.name + ".part")
    log.warning("downloading %s to %s", archive.url, file.parent)
    # Carry on after a dropped connection for as long as each attempt gets further.
    furthest = _size(partial)
    while not _continue_download(archive.url, partial):
        if _size(partial) <= furthest:
            raise ConnectionError("the connection keeps dropping")
        furthest = _size(partial)
    if not _matches(partial, archive.checksum):
        partial.unlink()
        raise DatasetError(f"{archive.url}: wrong checksum, so it was discarded; try again")
    partial.replace(file)


def _size(file: Path) -> int:
    return file.stat().st_size if file.exists() else 0


def _continue_download(url: str, partial: Path) -> bool:
    """Append what is left of `url` to `partial`; False if the connection dropped."""
    import httpx
    import truststore
    from tqdm import tqdm

    have = _size(partial)
    headers = {"Accept-Encoding": "identity"} | ({"Range": f"bytes={have}-"} if have else {})
    authorities = truststore.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    try:
        with httpx.stream(
            "GET",
            url,
            headers=headers,
            verify=authorities,
            timeout=TIMEOUT_SECONDS,
            follow_redirects=True,
        ) as response:
            if have and response.status_code == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
                return True
            if not response.is_success:
                raise ConnectionError(f"the server answered {response.status_code}")
            if response.status_code != HTTPStatus.PARTIAL_CONTENT:
                have = 0  # the server ignored the range
            length = response.headers.get("Content-Length")
            total = have + int(length) if length else None
            bar = tqdm(
                desc=partial.stem,
                initial=have,
                total=total,
                unit="B",
                unit_scale=True,
                disable=None,
            )
            with bar, partial.open("ab" if have else "wb") as stream:
                for chunk in response.iter_raw():
                    bar.update(stream.write(chunk))
    except (httpx.ReadError, httpx.ReadTimeout, httpx.RemoteProtocolError):
        return False
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        raise ConnectionError(str(error) or type(error).__name__) from error
    return True


def _unpack(archive: Archive, file: Path, target: Path) -> None:
    """Unpack aside and rename, so that an interrupted run never leaves half a dataset."""
    with tempfile.TemporaryDirectory(prefix=".unpacking-", dir=file.parent) as scratch:
        staged = Path(scratch, archive.folder)
        destination = staged if archive.bare else Path(scratch)
        try:
            if file.suffix == ".zip":
                shutil.unpack_archive(file, destination)
            else:
                _unpack_tar(file, destination)
        except (shutil.ReadError, tarfile.TarError, zipfile.BadZipFile, EOFError) as error:
            raise DatasetError(f"{file}: cannot be unpacked ({error}); delete it") from error
        if not staged.is_dir():
            raise DatasetError(f"{file}: holds no {archive.folder}; delete it and try again")
        target.parent.mkdir(parents=True, exist_ok=True)
        staged.replace(target)


def _unpack_tar(file: Path, destination: Path) -> None:
    """Only files and folders, and only inside `destination`. Python before 3.11.4 has no filter."""
    root = destination.resolve()
    with tarfile.open(file) as archive:
        for member in archive:
            path = (root / member.name).resolve()
            if not path.is_relative_to(root) or not (member.isfile() or member.isdir()):
                raise tarfile.TarError(f"{member.name} is not a plain file inside it")
            (path if member.isdir() else path.parent).mkdir(parents=True, exist_ok=True)
            if content := archive.extractfile(member):
                with content, path.open("wb") as copy:
                    shutil.copyfileobj(content, copy)
