"""Getting a segment's media: byte ranges, decryption, and the tags of packed audio."""

import base64
from functools import lru_cache
from http import HTTPStatus
from urllib.parse import unquote_to_bytes

from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from cryptography.hazmat.primitives.padding import PKCS7

from vlafp_jax.audio.stages.framing import id3_bytes, is_transport_stream
from vlafp_jax.monitoring.sources.failures import RefusedError
from vlafp_jax.monitoring.sources.hls.playlist import Key, Resource, Segment
from vlafp_jax.monitoring.sources.web import Client

_MAX_BYTES = 1 << 28


class SegmentReader:
    def __init__(self, client: Client) -> None:
        self._client = client
        self._cached = lru_cache(8)(self._get)

    def media(self, segment: Segment) -> bytes:
        data = self._decrypt(self._get(segment.media), segment.key)
        while size := id3_bytes(data[:10]):
            data = data[size:]
        return data

    def header(self, segment: Segment) -> bytes:
        if segment.header is None:
            return b""
        data = self._cached(segment.header)
        is_clear = data[4:8] == b"ftyp" or (data[:1] == b"G" and not len(data) % 188)
        key = segment.header_key or segment.key  # Some packagers write the key too late.
        return data if is_clear or is_transport_stream(data) else self._decrypt(data, key)

    def forget(self) -> None:
        """After a splice or a restart, an old name may stand for a new key or header."""
        self._cached.cache_clear()

    def _get(self, resource: Resource) -> bytes:
        if resource.url.lower().startswith("data:"):
            return _inline(resource.url)
        span = resource.span
        wanted = f"{span.start}-{span.stop - 1}" if span else None
        with self._client.get(resource.url, wanted) as response:
            if not span or response.status == HTTPStatus.PARTIAL_CONTENT:
                return response.read(_MAX_BYTES)
            return response.peek(min(span.stop, _MAX_BYTES))[span.start :]  # It ignores ranges.

    def _decrypt(self, data: bytes, key: Key | None) -> bytes:
        if key is None:
            return data
        if key.method != "AES-128":
            raise RefusedError("it is encrypted in a way other than AES-128")
        try:
            secret = algorithms.AES128(self._cached(Resource(key.url)))
            cipher, padding = Cipher(secret, modes.CBC(key.iv)).decryptor(), PKCS7(128).unpadder()
            return padding.update(cipher.update(data) + cipher.finalize()) + padding.finalize()
        except ValueError:
            self.forget()
            raise RefusedError("a segment does not fit its key") from None


def _inline(address: str) -> bytes:
    """The content of a `data:` address (RFC 2397)."""
    kind, _, text = address.partition(",")
    data = unquote_to_bytes(text)
    try:
        return base64.b64decode(data + b"==") if kind.lower().endswith(";base64") else data
    except ValueError:
        raise RefusedError("its playlist is malformed") from None
