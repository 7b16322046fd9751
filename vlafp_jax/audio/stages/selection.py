"""Which of a source's sound is wanted, and how bare samples are laid out."""

from dataclasses import dataclass
from numbers import Integral
from typing import NamedTuple, Self

from vlafp_jax.audio.limits import MAX_CHANNELS, MAX_SAMPLE_RATE, MIN_SAMPLE_RATE
from vlafp_jax.audio.stages.tracks import TrackChoice, as_track
from vlafp_jax.errors import AudioError, ConfigError

_WIDE_ENCODINGS = ("s16", "s24", "s32", "u16", "f32", "f64")
_ENCODINGS = (
    *(kind + order for kind in _WIDE_ENCODINGS for order in ("le", "be")),
    *("u8", "s8", "mulaw", "alaw"),
)


class RawFormat(NamedTuple):
    encoding: str  # FFmpeg's name
    sample_rate: int
    channels: int

    @classmethod
    def parse(cls, text: str) -> Self:
        encoding, *numbers = str(text).lower().split(":")
        if len(numbers) != 2 or not all(each.isdecimal() and len(each) < 9 for each in numbers):
            raise ConfigError(f"{text!r} is not ENCODING:RATE:CHANNELS, as in s16le:44100:2")
        if encoding not in _ENCODINGS:
            raise ConfigError(f"{encoding!r} is not an encoding; use {', '.join(_ENCODINGS)}")
        rate, channels = map(int, numbers)
        if not (MIN_SAMPLE_RATE <= rate <= MAX_SAMPLE_RATE and 1 <= channels <= MAX_CHANNELS):
            raise ConfigError(
                f"{text!r} is out of range; give {MIN_SAMPLE_RATE} to {MAX_SAMPLE_RATE} Hz, "
                f"and 1 to {MAX_CHANNELS} channels"
            )
        return cls(encoding, rate, channels)

    @property
    def options(self) -> dict[str, str]:
        """For FFmpeg's demuxer."""
        return {"sample_rate": str(self.sample_rate), "ch_layout": f"{self.channels}c"}


@dataclass(frozen=True)
class Selection:
    track: TrackChoice = None
    channel: int | None = None  # from 1; None for the mix of all
    raw: RawFormat | None = None  # for what has no header

    @classmethod
    def of(
        cls, track: TrackChoice = None, channel: int | None = None, raw: str | None = None
    ) -> Self:
        """From a user's options, checked."""
        if channel is not None and not (isinstance(channel, Integral) and channel >= 1):
            raise ConfigError(f"{channel!r} is not a channel; give a number from 1")
        return cls(as_track(track), channel, None if raw is None else RawFormat.parse(raw))

    def check_channels(self, name: str, channels: int) -> None:
        if self.channel and self.channel > channels:
            choice = f"choose from 1 to {channels}" if channels > 1 else "it is mono"
            raise AudioError(f"{name}: has no channel {self.channel}; {choice}")


DEFAULT = Selection()
