"""A recording on a server, taken up again where it breaks."""

import tempfile
import zlib
from collections.abc import Iterator
from http import HTTPStatus

from vlafp_jax.audio.stages.demux import Part, demux_file, demux_stream, is_joined
from vlafp_jax.audio.stages.framing import Incoming
from vlafp_jax.audio.stages.open import FileObject, open_file
from vlafp_jax.audio.stages.selection import Selection
from vlafp_jax.errors import AudioError
from vlafp_jax.monitoring.sources.failures import StreamError
from vlafp_jax.monitoring.sources.retry import GaveUpError, Retry
from vlafp_jax.monitoring.sources.web import Client, Response

_CHANGED = "the file changed while it was being read"
_MP4_BOXES = (b"ftyp", b"moov", b"mdat", b"wide", b"free")


def demux_download(
    client: Client, response: Response, retry: Retry, name: str, selection: Selection
) -> Iterator[Part]:
    incoming = Incoming(_resumed(client, response, retry))
    incoming.skip_id3()
    head = incoming.peek(8)
    if head[4:] not in _MP4_BOXES and not head.startswith(b"caff"):
        yield from demux_stream(incoming.take(), name, selection, skip_unreadable=True)
        return
    # These may keep their index at the end.
    try:
        with tempfile.TemporaryFile() as copy:
            copy.writelines(incoming.take())
            with open_file(FileObject(copy, name)) as file:
                yield from demux_file(file, selection, is_joined=is_joined(file, "mp4"))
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
                is_same = response.headers.get("ETag") == first.headers.get("ETag")
                is_as_long = first.length is None or response.length in (None, first.length - at)
                if not (is_same and is_as_long):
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
