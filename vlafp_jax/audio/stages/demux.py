"""From bytes to the packets of one sound track.

FFmpeg is handed bytes and may open nothing itself, so no playlist can lead it anywhere.
"""

import io
import itertools
import tempfile
from collections.abc import Generator, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, NamedTuple

import av
from av.container import InputContainer

from vlafp_jax.audio.limits import check_limits
from vlafp_jax.audio.stages import framing
from vlafp_jax.audio.stages.cycles import count_cycle
from vlafp_jax.audio.stages.open import LocalFile
from vlafp_jax.audio.stages.selection import DEFAULT, Selection
from vlafp_jax.audio.stages.splices import has_splices, split_at_splices
from vlafp_jax.audio.stages.tracks import Offer, choose_track
from vlafp_jax.errors import AudioError

# Before PyAV 19, which dropped the option, a tag that is not UTF-8 raises without it.
_LENIENT_TAGS: dict[str, Any] = (
    {"metadata_errors": "surrogateescape"} if int(av.__version__.split(".")[0]) < 19 else {}
)
_TRAILER_BYTES = 1 << 18  # of tags or an index, which a demuxer may leave unread
_PROBED_BYTES, _TAIL_BYTES = 1 << 20, 1 << 14
# These have no signature. FFmpeg guesses them from statistics that bare samples often share.
_GUESSED = frozenset(
    """adp aea amrnb amrwb bit c93 cdxl dsicin g723_1 g729 gsm idcin lmlm4 mm pva tiertexseq vmd
    wsaud""".split()  # noqa: SIM905
)
_FRAMED = ("mp3", "aac", "ogg", "mpegts")
_SAME_START_SECONDS, _LATEST_START_SECONDS = 0.05, 3600.0  # Later is another programme's clock.


class Part(NamedTuple):
    """A stretch with one container and one codec. Its packets raise only if reading fails."""

    kind: str  # FFmpeg's name for the container
    packets: Iterator[av.Packet]
    lead_seconds: float = 0.0  # of picture before the sound starts


def open_container(file: LocalFile) -> InputContainer:
    try:
        container = _open(file.rewound(), file.kind, file.options)
        if not file.kind and container.format.name in (*_GUESSED, "mp3", "aac"):
            _refuse_a_guess(container, file.read_at(0, _PROBED_BYTES))
        return container
    except av.FFmpegError as error:
        raise file.not_audio() from error


def demux_file(
    file: LocalFile, selection: Selection = DEFAULT, *, is_joined: bool = False
) -> Generator[Part, None, None]:
    if is_joined:
        yield from demux_stream(file.chunks(), file.name, selection, skip_unreadable=True)
        return
    with open_container(file) as container:
        yield part_of(container, select_track(container, file.name, selection))


def is_joined(file: LocalFile, kind: str, *, thorough: bool = False) -> bool:
    """Whether it holds several streams. Unless `thorough`, another format counts only if last."""
    if file.kind or has_splices(file.chunks(), kind):
        return not file.kind
    if kind not in (*_FRAMED, "flac", "wav") and "mp4" not in kind:
        return False
    last = framing.first_format(file.read_at(max(0, file.size - _TAIL_BYTES), _TAIL_BYTES))
    if not thorough and (
        last not in _FRAMED or last == framing.first_format(file.read_at(0, 8192))
    ):
        return False
    formats = framing.split_at_formats(framing.Incoming(file.chunks()))
    return len(list(itertools.islice(formats, 2))) > 1


def demux_stream(
    chunks: Iterable[bytes],
    name: str,
    selection: Selection = DEFAULT,
    *,
    kind: str | None = None,
    skip_unreadable: bool = False,
    is_sequel: bool = False,
) -> Iterator[Part]:
    """The parts of bytes that can be read only once. One that is skipped has no packets.

    An error from `chunks` is raised after all that came before it has been given. With
    `is_sequel`, sound has come before, so this may be an advert that lacks what is selected.
    """
    failures: list[Exception] = []
    incoming = framing.Incoming(_until_failure(chunks, failures))
    opened, refusal = False, None
    for part_kind, options, data in _streams(incoming, kind, selection):
        count_cycle()
        try:
            with _open_once(data, part_kind, options) as container:
                sound = select_track(container, name, selection, or_default=opened or is_sequel)
                opened = True
                yield part_of(container, sound)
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
    container: InputContainer,
    name: str,
    selection: Selection = DEFAULT,
    *,
    or_default: bool = False,
) -> av.AudioStream:
    """The selected sound track. The demuxer is told to skip all other tracks."""
    tracks = list(container.streams.audio)
    if not tracks:
        raise AudioError(f"{name}: has no sound track; give an audio file, or a video with sound")
    if selection.track is None:
        tracks = [track for track in tracks if track.codec_context] or tracks
    default = av.stream.Disposition.default
    offers = [Offer(track.language, bool(track.disposition & default)) for track in tracks]
    try:
        track = tracks[choose_track(offers, selection.track, name)]
    except AudioError:
        if not or_default:
            raise
        return select_track(container, name)  # An advert seldom has the programme's languages.
    if not (codec := track.codec_context):
        raise AudioError(f"{name}: its sound is in an unknown codec; convert it to WAV or FLAC")
    if codec.sample_rate and codec.channels:  # Some streams tell only with their first frame.
        check_limits(name, codec.sample_rate, codec.channels)
        if not or_default:
            selection.check_channels(name, codec.channels)
    for other in container.streams:
        if other.index != track.index:
            other.discard = av.stream.Discard.all
    return track


def part_of(container: InputContainer, track: av.AudioStream) -> Part:
    def read() -> Iterator[av.Packet]:
        with suppress(IndexError):  # PyAV, at the very end, if another track appeared on the way
            yield from container.demux(track)

    packets, lead = read(), 0.0
    cover = av.stream.Disposition.attached_pic
    pictures = [each for each in container.streams.video if not each.disposition & cover]
    # The track's own start is no help: FFmpeg gives it the picture's if its sound is slow to come.
    if len(pictures) == 1 and (first := next(packets, None)) is not None:
        packets, start = itertools.chain([first], packets), pictures[0].start_time
        if first.pts is not None and start is not None and (unit := pictures[0].time_base):
            lead = float(first.pts * first.time_base - start * unit)
    is_late = _SAME_START_SECONDS < lead < _LATEST_START_SECONDS
    return Part(container.format.name, packets, lead if is_late else 0.0)


def stated_seconds(file: LocalFile) -> float:
    """The length in an MP3's header. FFmpeg puts an estimate in its place if the file is larger."""
    with suppress(av.FFmpegError), _open(io.BytesIO(file.read_at(0, 8192)), "mp3", {}) as container:
        return (container.duration or 0) / av.time_base
    return 0.0


def _streams(
    incoming: framing.Incoming, kind: str | None, selection: Selection
) -> Iterator[tuple[str | None, dict[str, str], Iterator[bytes]]]:
    """The format, FFmpeg's options and the bytes of each stream that has to be opened by itself."""
    options = {"analyzeduration": "500000"}  # The bytes may come in real time,
    if selection.raw and not kind and not framing.has_signature(incoming.peek(16)):
        yield selection.raw.encoding, options | selection.raw.options, incoming.take()
        return
    for name, chunks in [(kind, incoming.take())] if kind else framing.split_at_formats(incoming):
        if not name and framing.is_transport_stream(incoming.peek(1024)):
            name = "mpegts"
        length = {"ignore_length": "1"} if name == "wav" else {}  # and a length is then a guess.
        for data in split_at_splices(chunks, name):
            yield name or None, options | length, data


@contextmanager
def _open_once(
    chunks: Iterator[bytes], kind: str | None, options: dict[str, str]
) -> Iterator[InputContainer]:
    incoming = framing.Incoming(chunks)
    with ExitStack() as stack:
        if kind == "mp4" and framing.has_index_last(incoming):
            copy = stack.enter_context(tempfile.TemporaryFile())
            copy.writelines(incoming.take())
            container = _open(LocalFile("", copy, True).rewound(), kind, options)
        else:
            container = _open(reader := _Reader(incoming.take()), kind, options)
            if not kind:
                _refuse_a_guess(container, bytes(reader.head))
        yield stack.enter_context(container)


def _refuse_a_guess(container: InputContainer, head: bytes) -> None:
    kind = container.format.name
    if kind in _GUESSED or (kind in ("mp3", "aac") and framing.first_format(head) is None):
        container.close()
        raise av.InvalidDataError(0, "Invalid data found when processing input")


def _open(reader: Any, kind: str | None, options: dict[str, str]) -> InputContainer:
    options = options | {"protocol_whitelist": "none"}
    return av.open(reader, "r", format=kind, container_options=options, **_LENIENT_TAGS)


def _until_failure(chunks: Iterable[bytes], failures: list[Exception]) -> Iterator[bytes]:
    """FFmpeg is shown an end in place of an error, so that it gives up what it holds."""
    try:
        yield from chunks
    except Exception as error:
        failures.append(error)


class _Reader:
    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks, self._rest = chunks, memoryview(b"")
        self.head = bytearray()

    def read(self, size: int) -> bytes:
        rest = self._rest or memoryview(next(self._chunks, b""))
        self._rest = rest[size:]
        if len(self.head) < _PROBED_BYTES:
            self.head += rest[:size]
        return bytes(rest[:size])
