"""The fast way through a sound file: FFmpeg reads, decodes and resamples it all by itself.

Python is entered once a block instead of several times a packet, so decoding threads do not queue
for the interpreter lock. Anything irregular ends it, and the four stages take over.
"""

import os
from collections.abc import Iterator

import av
import numpy as np

from vlafp_jax.audio.stages.cycles import count_cycle
from vlafp_jax.audio.stages.decode import TIMESTAMP_JITTER_SECONDS
from vlafp_jax.audio.stages.mix import is_sane, to_array
from vlafp_jax.audio.stages.open import LocalFile

# On Windows a descriptor belongs to one C runtime, and FFmpeg's need not be Python's.
SHARES_DESCRIPTORS = os.name == "posix"

_BLOCK_SECONDS = 16
_WITHOUT_OFFSETS = ("mp3", "aac", "flac")  # Others count bytes from their start, not the tag's.


class IrregularError(Exception):
    """Damage, a jump in time or a change of format. All blocks given so far are right."""


def decode_in_bulk(
    file: LocalFile, kind: str, track: int, sample_rate: int
) -> Iterator[np.ndarray]:
    """[samples, channels] blocks of a flawless file in FFmpeg's format `kind`."""
    size = _BLOCK_SECONDS * sample_rate
    if not SHARES_DESCRIPTORS or file.descriptor is None or file.kind:
        raise IrregularError
    if file.start and kind not in _WITHOUT_OFFSETS:
        raise IrregularError
    file.file.seek(0)
    only_this_file = {"fd": str(file.descriptor), "protocol_whitelist": "fd"}
    settings = file.options | only_this_file | {"skip_initial_bytes": str(file.start)}
    options = ":".join(f"{key}={value}" for key, value in settings.items())
    count_cycle()
    graph = av.filter.Graph()
    graph.threads = 1
    try:
        source = graph.add(
            "amovie",
            filename="fd:",
            format_name=kind.partition(",")[0],
            format_opts=options,
            streams=str(track),
            dec_threads="1",
        )
        gather = graph.add("asetnsamples", n="8192", p="0")  # Resampling has a cost for each call.
        convert = graph.add("aformat", sample_fmts="flt", sample_rates=str(sample_rate))
        # A block is given out once the next one's timestamp shows that nothing was lost in it.
        # A block of padding does that for the last, whose true length is the padding's overhang.
        pad = graph.add("apad", pad_len=str(size))
        sink = graph.add("abuffersink")
        graph.link_nodes(source, gather, convert, pad, sink).configure()
        graph.set_audio_frame_size(size)
        frames = _frames(sink)
        if (held := next(frames, None)) is None or (origin := held.time) is None:
            raise IrregularError
        for count, frame in enumerate(frames, start=1):
            block = to_array(held)[: frame.samples]
            if frame.time is None or not is_sane(block):
                raise IrregularError
            if abs(frame.time - origin - count * _BLOCK_SECONDS) > TIMESTAMP_JITTER_SECONDS:
                raise IrregularError
            yield block
            held = frame
    except av.FFmpegError as error:
        raise IrregularError from error


def _frames(sink: av.filter.context.FilterContext) -> Iterator[av.AudioFrame]:
    while True:
        try:
            frame = sink.pull()
        except av.EOFError:
            return
        assert isinstance(frame, av.AudioFrame)
        yield frame
