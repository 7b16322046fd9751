"""Title, artist, ISRC, album, composer, publisher and cart number, from a file's own tags."""

import io
import os
import re
from collections.abc import Iterator

from vlafp_jax.audio.stages.demux import open_container
from vlafp_jax.audio.stages.open import FileObject, LocalFile, Readable, open_file, wav_chunks
from vlafp_jax.catalog.metadata import MAX_VALUE_CHARACTERS
from vlafp_jax.errors import AudioError

# The readers' names for each; FFmpeg passes some of ID3's frames on as they are.
_TAGS = {
    "title": ("title",),
    "artist": ("artist",),
    "isrc": ("isrc", "tsrc", "trc"),
    "album": ("album",),
    "composer": ("composer", "tcm"),
    "publisher": ("publisher", "tpb", "organization"),  # the last is Vorbis's word
    "cart_number": ("cart_number",),
}
_ISRC = re.compile(r"[A-Z]{2}[A-Z0-9]{3}\d{7}")
_NAMED_ISRC = re.compile(r"ISRC:\s*([A-Za-z0-9-]{12,15})")  # EBU Tech 3352
_CART_FIELDS = {"title": slice(4, 68), "artist": slice(68, 132), "cart_number": slice(132, 196)}
_LARGEST_CHUNK_BYTES = 1 << 20
# Bytes that are not UTF-8 come as surrogates. Old tags are Latin-1, as Windows extends it.
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") for byte in range(128, 256)}


def read_tags(path: Readable) -> dict[str, str]:
    """Whichever of them the file has. Faults are left for decoding to report."""
    # Reading a pipe's header would use it up.
    if path.start is None if isinstance(path, FileObject) else not os.path.isfile(path):  # noqa: PTH113
        return {}
    try:
        with open_file(path) as file:
            kind, own = _of_container(file)
            # An MP3's own are ID3v1's, which are cut to 30 letters.
            sets = [*_of_id3(file), own] if kind == "mp3" else [own, *_of_id3(file)]
            sets += _of_broadcast_wav(file)
    except (AudioError, OSError, UnicodeError):
        return {}
    tags: dict[str, str] = {}
    for found in sets:  # The first to give a value wins.
        tags = _chosen(found) | tags
    return tags


def _chosen(found: dict[str, str]) -> dict[str, str]:
    texts = {key.lower(): _cleaned(value) for key, value in found.items()}
    tags = {name: next(filter(None, map(texts.get, keys)), "") for name, keys in _TAGS.items()}
    tags["isrc"] = _isrc(tags["isrc"]) or tags["isrc"]
    return {name: value for name, value in tags.items() if value}


def _of_container(file: LocalFile) -> tuple[str, dict[str, str]]:
    with open_container(file) as container:
        kind, found = container.format.name, dict(container.metadata)
        # Ogg keeps them with the sound. Elsewhere a track's title is a label, like "Stereo".
        if kind == "ogg" and container.streams.audio:
            found |= container.streams.audio[0].metadata
    if kind == "wav":  # RIFF's ISRC chunk was meant for the source's name.
        found["ISRC"] = _isrc(found.get("ISRC", ""))
    return kind, found


def _of_id3(file: LocalFile) -> Iterator[dict[str, str]]:
    if not file.tag:
        return
    from tinytag import TinyTag, TinyTagException

    try:
        data = io.BytesIO(file.read_at(file.tag.start, len(file.tag)))
        tag = TinyTag.get(file_obj=data, duration=False).as_dict()
    except TinyTagException:
        return
    yield {name: values[0] for name, values in tag.items() if isinstance(values, list) and values}


def _of_broadcast_wav(file: LocalFile) -> Iterator[dict[str, str]]:
    """`cart` (AES46), `axml` and `bext` (EBU Tech 3285), which no tag library reads together."""
    chunks = {
        name: file.read_at(span.start, min(len(span), _LARGEST_CHUNK_BYTES))
        for name, span in wav_chunks(file)
        if name in (b"cart", b"axml", b"bext")
    }
    if cart := chunks.get(b"cart"):
        yield {name: _text(cart[place]) for name, place in _CART_FIELDS.items()}
    if xml := chunks.get(b"axml"):
        yield _of_xml(xml.rstrip(b"\0"))
    if extension := chunks.get(b"bext"):
        description, reference = _text(extension[:256]).strip(), _text(extension[288:320])
        named = _NAMED_ISRC.search(f"{reference} {description}")
        is_title = not re.search("[=\n]|^ISRC:", description)  # Recorders list their settings.
        yield {"title": description * is_title, "isrc": _isrc(named[1] if named else reference)}


def _of_xml(xml: bytes) -> dict[str, str]:
    from defusedxml import ElementTree

    try:
        root = ElementTree.fromstring(xml)
    except (ElementTree.ParseError, ValueError, LookupError):
        return {}
    titles = ((each.text or "").strip() for each in root.iterfind(".//{*}title"))
    named = _NAMED_ISRC.search(" ".join(root.itertext()))
    return {"title": next(filter(None, titles), ""), "isrc": _isrc(named[1]) if named else ""}


def _isrc(text: str) -> str:
    code = re.sub(r"[\s-]", "", text).upper()
    return code if _ISRC.fullmatch(code) else ""


def _text(field: bytes) -> str:
    return field.partition(b"\0")[0].decode(errors="surrogateescape")


def _cleaned(text: str) -> str:
    return text.translate(_WESTERN).encode(errors="ignore").decode().strip()[:MAX_VALUE_CHARACTERS]
