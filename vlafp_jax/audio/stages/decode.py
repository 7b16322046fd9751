"""From packets to frames, past damage and with what was lost."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import av

from vlafp_jax.audio.stages.demux import Part

TIMESTAMP_JITTER_SECONDS = 0.15
_LONGEST_LOSS_SECONDS = 600.0  # A longer jump is a new clock, as where two recordings were joined.
_SPLICE_LOSS_SECONDS = 1.0  # A splice may cost a packet; a longer jump there is a new clock.
_PACKETS_TO_TRUST = 4  # Junk can pass for a packet or two.
# These have no timestamps, so only the count of bytes tells how much sound was lost.
BARE_FORMATS = ("mp3", "aac", "ac3", "eac3")
_TAGS = (b"ID3", b"TAG", b"APETAGEX")


class Loss(NamedTuple):
    """Sound that is missing at this point."""

    seconds: float
    is_lead: bool = False  # Nothing was lost: the sound starts after the picture.


def decode_parts(parts: Iterable[Part], *, lead: bool = True) -> Iterator[av.AudioFrame | Loss]:
    """The frames, and what was lost between them. Raises only if reading itself fails.

    With `lead`, time counts from the first picture, as in a player.
    """
    timestamps = _Timestamps()
    for number, part in enumerate(parts):
        if lead and not number and part.lead_seconds:
            yield Loss(part.lead_seconds, is_lead=True)
        if part.kind in BARE_FORMATS:
            yield from _losses_by_size(part.packets)
        else:
            yield from timestamps.losses(part.packets)


def _decode(packet: av.Packet) -> list[av.AudioFrame] | None:
    try:
        return [frame for frame in packet.decode() if isinstance(frame, av.AudioFrame)]
    except av.FFmpegError:
        return None


def seconds_of(frame: av.AudioFrame) -> float:
    return frame.samples / frame.sample_rate


class _Timestamps:
    def __init__(self) -> None:
        self._expected: float | None = None
        self._longest_loss = _LONGEST_LOSS_SECONDS

    def losses(self, packets: Iterable[av.Packet]) -> Iterator[av.AudioFrame | Loss]:
        heard, damaged = False, False
        for packet in packets:
            frames = _decode(packet)
            damaged |= frames is None
            for frame in frames or ():
                if (time := frame.time) is not None:
                    jump = 0.0 if self._expected is None else time - self._expected
                    if not heard or damaged or abs(jump) > TIMESTAMP_JITTER_SECONDS:
                        least = 0.0 if damaged else TIMESTAMP_JITTER_SECONDS
                        if least < jump <= self._longest_loss:
                            yield Loss(jump)
                        self._expected, damaged = time, False
                if self._expected is not None:
                    self._expected += seconds_of(frame)
                heard, self._longest_loss = True, _LONGEST_LOSS_SECONDS
                yield frame
        self._longest_loss = _SPLICE_LOSS_SECONDS if heard else _LONGEST_LOSS_SECONDS
        if not heard:
            yield Loss(0.0)  # The next part's timestamps may tell how long this one was.


def _losses_by_size(packets: Iterable[av.Packet]) -> Iterator[av.AudioFrame | Loss]:
    good_bytes, good_seconds = 0, 0.0
    bad_bytes, is_tag = 0, False
    on_trial: list[tuple[int, list[av.AudioFrame]]] = []
    for packet in packets:
        frames = _decode(packet)
        if frames is None:
            if not bad_bytes:
                is_tag = bytes(packet).startswith(_TAGS)  # where files were joined; takes no time
            bad_bytes += packet.size + sum(size for size, _ in on_trial)
            on_trial.clear()
            continue
        on_trial.append((packet.size, frames))
        if bad_bytes:
            if len(on_trial) < _PACKETS_TO_TRUST:
                continue
            if good_bytes and not is_tag:
                yield Loss(bad_bytes * good_seconds / good_bytes)
            bad_bytes = 0
        for size, trusted in on_trial:
            good_bytes += size
            good_seconds += sum(map(seconds_of, trusted))
            yield from trusted
        on_trial.clear()
    if bad_bytes and good_bytes and not is_tag:
        yield Loss(0.0)
