"""From bytes to the packets of one sound track.

FFmpeg is handed bytes and may open nothing itself, so no playlist can lead it anywhere.
"""

import itertools
from collections.abc import Generator, Iterable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import av
from av.container import InputContainer

from vlafp_jax.audio.limits import check_limits
from vlafp_jax.audio.stages.cycles import count_cycle
from vlafp_jax.audio.stages.open import LocalFile
from vlafp_jax.audio.stages.splices import PACKET_BYTES, split_at_splices
from vlafp_jax.audio.stages.tracks import Offer, Track, choose_track
from vlafp_jax.errors import AudioError

# Before PyAV 19, which dropped the option, a tag that is not UTF-8 raises without it.
_LENIENT_TAGS: dict[str, Any] = (
    {"metadata_errors": "ignore"} if int(av.__version__.split(".")[0]) < 19 else {}
)
_SNIFF_BYTES = 4 * PACKET_BYTES + 16
_TRAILER_BYTES = 1 << 18  # of tags or an index, which a demuxer may leave unread


class Part(NamedTuple):
    """A stretch with one container and one codec. Its packets raise only if reading fails."""

    kind: str  # FFmpeg's name for the container
    packets: Iterator[av.Packet]


def open_container(file: LocalFile) -> InputContainer:
    try:
        return _open(file.rewound(), file.kind, file.options)
    except av.FFmpegError as error:
        raise file.not_audio() from error


def demux_file(file: LocalFile, track: Track) -> Generator[Part, None, None]:
    with open_container(file) as container:
        yield _part(container, select_track(container, file.name, track))


def demux_stream(
    chunks: Iterable[bytes],
    name: str,
    track: Track = None,
    *,
    kind: str | None = None,
    skip_unreadable: bool = False,
) -> Iterator[Part]:
    """The parts of bytes that can be read only once. One that is skipped has no packets.

    An error from `chunks` is raised after all that came before it has been given.
    """
    failures: list[Exception] = []
    source = _until_failure(chunks, failures)
    head = b""
    while len(head) < _SNIFF_BYTES and (chunk := next(source, None)) is not None:
        head += chunk
    kind = kind or _spliceable_kind(head)
    options = {"analyzeduration": "500000"}  # The bytes may come in real time,
    if head[8:12] == b"WAVE":
        options["ignore_length"] = "1"  # and a length in their header is then a guess.
    opened, refusal = False, None
    for data in split_at_splices(itertools.chain([head], source), kind):
        count_cycle()
        try:
            with _open(_Reader(data), kind, options) as container:
                sound = select_track(container, name, track, or_default=opened)
                opened = True
                yield _part(container, sound)
            if any(size > _TRAILER_BYTES for size in itertools.accumulate(map(len, data))):
                raise AudioError(f"{name}: its format changes in mid-stream; record it again")
        except (av.FFmpegError, AudioError) as error:
            refusal = refusal or error
            if not skip_unreadable:
                break
            yield Part("", iter(()))
    if failures:
        raise failures[0]
    if refusal and not (opened and skip_unreadable):
        raise refusal


def select_track(
    container: InputContainer, name: str, wanted: Track = None, *, or_default: bool = False
) -> av.AudioStream:
    """The wanted sound track. The demuxer is told to skip all other tracks."""
    tracks = list(container.streams.audio)
    if not tracks:
        raise AudioError(f"{name}: has no sound track; give an audio file, or a video with sound")
    if wanted is None:
        tracks = [track for track in tracks if track.codec_context] or tracks
    default = av.stream.Disposition.default
    offers = [Offer(track.language, bool(track.disposition & default)) for track in tracks]
    try:
        track = tracks[choose_track(offers, wanted, name)]
    except AudioError:
        if not or_default:
            raise
        return select_track(container, name)  # An advert seldom has the programme's languages.
    if not (codec := track.codec_context):
        raise AudioError(f"{name}: its sound is in an unknown codec; convert it to WAV or FLAC")
    if codec.sample_rate and codec.channels:  # Some streams tell only with their first frame.
        check_limits(name, codec.sample_rate, codec.channels)
    for other in container.streams:
        if other.index != track.index:
            other.discard = av.stream.Discard.all
    return track


def is_transport_stream(head: bytes) -> bool:
    """Whether packets follow each other, from wherever the first whole one starts."""
    return any(
        head[start::size][:4] == b"GGGG"
        for size in (PACKET_BYTES, PACKET_BYTES + 4)
        for start in range(size)
    )


def _spliceable_kind(head: bytes) -> str | None:
    if head.startswith((b"RIFF", b"ID3", b"fLaC")):  # Steady samples can look like packets.
        return None
    return "ogg" if head.startswith(b"OggS") else "mpegts" if is_transport_stream(head) else None


def _open(reader: Any, kind: str | None, options: dict[str, str]) -> InputContainer:
    options = options | {"protocol_whitelist": "none"}
    return av.open(reader, "r", format=kind, container_options=options, **_LENIENT_TAGS)


def _part(container: InputContainer, track: av.AudioStream) -> Part:
    def packets() -> Iterator[av.Packet]:
        with suppress(IndexError):  # PyAV, at the very end, if another track appeared on the way
            yield from container.demux(track)

    return Part(container.format.name, packets())


def _until_failure(chunks: Iterable[bytes], failures: list[Exception]) -> Iterator[bytes]:
    """FFmpeg is shown an end in place of an error, so that it gives up what it holds."""
    try:
        yield from chunks
    except Exception as error:
        failures.append(error)


class _Reader:
    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks, self._rest = chunks, memoryview(b"")

    def read(self, size: int) -> bytes:
        rest = self._rest or memoryview(next(self._chunks, b""))
        self._rest = rest[size:]
        return bytes(rest[:size])
