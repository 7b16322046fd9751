"""What happens to audio between the studio and the listener.

Tempo, pitch and the FM chain come from FFmpeg's filters, which training never uses.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import av
import numpy as np

from vlafp_jax.training import effects
from vlafp_jax.training.corpus import Corpus

RATE = 16_000
_SEMITONES = (1, 3)
_FM_CHAIN = (
    ("acompressor", "threshold=0.03:ratio=8:attack=5:release=100:makeup=8"),
    ("highpass", "f=200"),
    ("lowpass", "f=3400"),
    ("asoftclip", "type=hard:threshold=0.25"),
)


@dataclass(frozen=True)
class Channel:
    """Ranges are drawn from afresh for each piece of audio."""

    snr_db: tuple[float, float] | None = (1.0, 10.0)  # None: no noise and no room
    tempo: tuple[float, float] = (1.0, 1.0)
    effect: Literal["none", "pitch_follows", "key", "fm_chain"] = "none"

    def draw_key(self, rng: np.random.Generator) -> float:
        return rng.choice([-1, 1]) * rng.uniform(*_SEMITONES) if self.effect == "key" else 0


CLEAN, NOISY, DISTORTED = Channel(snr_db=None), Channel(), Channel(tempo=(0.8, 1.2))


@dataclass(frozen=True)
class Surroundings:
    noise: Corpus
    responses: Corpus

    def add(self, samples: np.ndarray, channel: Channel, rng: np.random.Generator) -> np.ndarray:
        """Noise, then a room or loudspeaker, in the paper's order."""
        if channel.snr_db:
            noise, _ = self.noise.excerpt(len(samples), rng)
            samples = effects.mix(samples, noise, rng.uniform(*channel.snr_db))
            response = self.responses.recording(rng.integers(len(self.responses)))
            samples = effects.reverberate(samples, effects.trim_delay(response))
        return levelled(samples)


def play(samples: np.ndarray, channel: Channel, tempo: float, semitones: float = 0) -> np.ndarray:
    """As the station sends it."""
    if channel.effect == "pitch_follows":
        return filtered(samples, _at_speed(tempo))
    if semitones:
        speed = 2 ** (semitones / 12)
        return filtered(samples, [*_at_speed(speed), ("atempo", f"{tempo / speed}")])
    if tempo != 1:
        samples = filtered(samples, [("atempo", f"{tempo}")])
    if channel.effect == "fm_chain":
        return filtered(levelled(samples), _FM_CHAIN)
    return samples


def voice_over(voice: np.ndarray, bed: np.ndarray, bed_db: float) -> np.ndarray:
    """The bed at this level against the voice, by mean power."""
    length = min(len(voice), len(bed))
    return levelled(effects.mix(voice[:length], bed[:length], -bed_db))


def levelled(samples: np.ndarray) -> np.ndarray:
    gain = min(0.1 / (effects.rms(samples) + 1e-9), 0.99 / (np.abs(samples).max() + 1e-9))
    return (samples * gain).astype(np.float32)


def _at_speed(speed: float) -> list[tuple[str, str]]:
    return [("asetrate", f"{RATE * speed:.0f}"), ("aresample", f"{RATE}")]


def filtered(samples: np.ndarray, filters: Sequence[tuple[str, str]]) -> np.ndarray:
    graph = av.filter.Graph()
    source = graph.add_abuffer(sample_rate=RATE, format="flt", layout="mono")
    stages = [graph.add(*each) for each in [*filters, ("aformat", "sample_fmts=flt")]]
    graph.link_nodes(source, *stages, graph.add("abuffersink")).configure()
    frame = av.AudioFrame.from_ndarray(np.ascontiguousarray(samples[None]), "flt", "mono")
    frame.sample_rate, frame.pts = RATE, 0
    graph.push(frame)
    graph.push(None)
    parts = []
    try:
        while isinstance(part := graph.pull(), av.AudioFrame):
            parts.append(part.to_ndarray()[0])
    except av.EOFError:
        pass
    return np.concatenate(parts)
