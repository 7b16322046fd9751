"""A recording on a server, taken up again where it breaks."""

import tempfile
import zlib
from collections.abc import Iterator
from http import HTTPStatus

from vlafp_jax.audio.stages.demux import Part, demux_file, demux_stream
from vlafp_jax.audio.stages.open import LocalFile
from vlafp_jax.audio.stages.tracks import Track
from vlafp_jax.errors import AudioError
from vlafp_jax.monitoring.sources.retry import GaveUpError, Retry
from vlafp_jax.monitoring.sources.web import Client, Response, StreamError

_CHANGED = "the file changed while it was being read"
_MP4_BOXES = (b"ftyp", b"moov", b"mdat", b"wide", b"free")


def demux_download(
    client: Client, response: Response, retry: Retry, name: str, track: Track
) -> Iterator[Part]:
    head = response.peek(8)
    chunks = _resumed(client, response, retry)
    if head[4:] not in _MP4_BOXES and not head.startswith(b"caff"):
        yield from demux_stream(chunks, name, track, skip_unreadable=True)
        return
    # These may keep their index at the end.
    try:
        with tempfile.TemporaryFile() as copy:
            copy.writelines(chunks)
            yield from demux_file(LocalFile(name, copy, True, None, {}), track)
    except OSError as error:
        raise AudioError(f"{name}: {error.strerror}; make room in the temporary folder") from None


def _resumed(client: Client, first: Response, retry: Retry) -> Iterator[bytes]:
    given, checksum, response = 0, 0, first
    while True:
        try:
            if response is not first or given:
                response = client.get(first.url, f"{given}-")
            with response:
                is_partial = response.status == HTTPStatus.PARTIAL_CONTENT
                at, check = (given, checksum) if is_partial else (0, 0)
                is_same = response.headers["ETag"] == first.headers["ETag"]
                if not is_same or response.length not in (None, (first.length or 0) - at):
                    raise GaveUpError(_CHANGED)
                for chunk in response.chunks():
                    old, fresh = chunk[: given - at], chunk[given - at :]
                    at, check = at + len(chunk), zlib.crc32(old, check)
                    if fresh and check != checksum:
                        raise GaveUpError(_CHANGED)
                    if fresh:
                        given, check = at, zlib.crc32(fresh, check)
                        checksum = check
                        retry.progress()
                        yield fresh
                        retry.pause(0)
            return
        except StreamError as error:
            if not given:
                raise
            retry.fail(str(error))
