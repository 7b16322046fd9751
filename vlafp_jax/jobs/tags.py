"""Title, artist, ISRC, album, composer and publisher, from a file's own tags."""

import os
import re

from vlafp_jax.audio.stages.demux import open_container
from vlafp_jax.audio.stages.open import open_file
from vlafp_jax.catalog.metadata import MAX_VALUE_CHARACTERS
from vlafp_jax.errors import AudioError

# FFmpeg's names for each; it passes some of ID3's frames on as they are.
_TAGS = {
    "title": ("title",),
    "artist": ("artist",),
    "isrc": ("isrc", "tsrc", "trc"),
    "album": ("album",),
    "composer": ("composer", "tcm"),
    "publisher": ("publisher", "tpb", "organization"),  # the last is Vorbis's word
}
_ISRC = re.compile(r"[A-Z]{2}[A-Z0-9]{3}\d{7}")


def read_tags(path: str | os.PathLike[str]) -> dict[str, str]:
    """Whichever of them the file has. Faults are left for decoding to report."""
    if not os.path.isfile(path):  # noqa: PTH113  Reading a pipe's header would use it up.
        return {}
    try:
        with open_file(path) as file, open_container(file) as container:
            found = dict(container.metadata)
            # Ogg keeps them with the sound. Elsewhere a track's title is a label, like "Stereo".
            if container.format.name == "ogg" and container.streams.audio:
                found |= container.streams.audio[0].metadata
            is_wav = container.format.name == "wav"
    except (AudioError, OSError, UnicodeError):
        return {}
    texts = {key.lower(): _cleaned(value) for key, value in found.items()}
    tags = {name: next(filter(None, map(texts.get, keys)), "") for name, keys in _TAGS.items()}
    code = re.sub(r"[\s-]", "", tags["isrc"]).upper()
    if _ISRC.fullmatch(code):
        tags["isrc"] = code
    elif is_wav:
        del tags["isrc"]  # RIFF's ISRC chunk was meant for the source's name
    return {name: value for name, value in tags.items() if value}


def _cleaned(text: str) -> str:
    return text.encode(errors="ignore").decode().strip()[:MAX_VALUE_CHARACTERS]
