"""Synthetic spots: a voice over a melody, chords and drums, none of which repeats."""

import numpy as np

_SCALES = ((0, 2, 4, 5, 7, 9, 11), (0, 2, 3, 5, 7, 8, 10), (0, 2, 3, 5, 7, 9, 10))
_TABLE_SIZE = 2048
_TOP_HZ = 3800.0  # Tones stay below this, so that a spot sounds the same at 8 kHz and above.
_NOISE_RATE = 8000


def synthesize_spot(seconds: float, seed: int, sample_rate: int) -> np.ndarray:
    """Mono float32 sound that depends on `seed`; different seeds give unrelated spots."""
    length = round(seconds * sample_rate)
    style, *parts = np.random.default_rng(seed).spawn(5)
    beat = style.uniform(0.16, 0.3)
    steps = np.add.outer(12 * np.arange(3), _SCALES[style.integers(len(_SCALES))]).ravel()
    scale = style.uniform(180, 300) * 2 ** (steps / 12)
    layers = (
        (1.0, _notes(parts[0], length, sample_rate, scale[4:], beat, voices=1)),
        (0.6, _notes(parts[1], length, sample_rate, scale[:12], 2 * beat, voices=2)),
        (0.4, _drums(parts[2], length, sample_rate, beat)),
        (0.9, _voice(parts[3], length, sample_rate)),
    )
    mix = sum(gain * layer / (layer.std() + 1e-9) for gain, layer in layers)
    return (0.9 * np.tanh(0.1 * mix)).astype(np.float32)


def _tone(pitch: np.ndarray, strengths: np.ndarray, sample_rate: int) -> np.ndarray:
    """Harmonics of the given strengths on a pitch curve, read from a table of one period."""
    audible = strengths[: int(min(_TOP_HZ, sample_rate / 2) / pitch.max())]
    table = np.fft.irfft(np.concatenate([[0], -1j * audible]), _TABLE_SIZE)
    phase = np.cumsum(pitch) * (_TABLE_SIZE / sample_rate)
    return table[phase.astype(np.int64) % _TABLE_SIZE] / (table.std() + 1e-12)


def _add(track: np.ndarray, sound: np.ndarray, start: int) -> None:
    room = track[start : start + len(sound)]
    room += sound[: len(room)]


def _notes(
    rng: np.random.Generator,
    length: int,
    sample_rate: int,
    scale: np.ndarray,
    beat: float,
    *,
    voices: int,
) -> np.ndarray:
    track = np.zeros(length)
    timbre = rng.uniform(0.1, 1, 16) / np.arange(1, 17) ** rng.uniform(0.5, 1.2)
    onset = 0.0
    while onset * sample_rate < length:
        held = beat * rng.integers(1, 4)
        time = np.arange(int(1.2 * held * sample_rate)) / sample_rate
        envelope = np.exp(-time / (held * rng.uniform(0.4, 1.5)))
        envelope *= np.minimum(1, np.minimum(time / 0.01, time[::-1] / 0.04))
        for pitch in rng.choice(scale, voices, replace=False):
            note = _tone(np.full(len(time), pitch), timbre * rng.uniform(0.4, 1, 16), sample_rate)
            _add(track, rng.uniform(0.5, 1) * envelope * note, int(onset * sample_rate))
        onset += held
    return track


def _drums(rng: np.random.Generator, length: int, sample_rate: int, beat: float) -> np.ndarray:
    track = np.zeros(length)
    hz = np.fft.rfftfreq(_NOISE_RATE // 4, 1 / _NOISE_RATE)
    time = np.arange(sample_rate // 4) / sample_rate
    for onset in np.arange(0, length / sample_rate, beat):
        if rng.random() < 0.6:
            band = np.exp(-(((hz - rng.uniform(300, 3200)) / rng.uniform(200, 900)) ** 2))
            noise = np.fft.irfft(band * np.exp(2j * np.pi * rng.random(len(hz))), len(time))
            _add(track, noise * np.exp(-time / rng.uniform(0.02, 0.06)), int(onset * sample_rate))
    return track


def _voice(rng: np.random.Generator, length: int, sample_rate: int) -> np.ndarray:
    """Syllables: a gliding pitch whose harmonics are shaped by three formants."""
    track = np.zeros(length)
    register = rng.uniform(95, 230)
    onset = 0.0
    while onset * sample_rate < length:
        held = rng.uniform(0.1, 0.32)
        count = int(held * sample_rate)
        pitch = register * 2 ** np.linspace(rng.uniform(-0.3, 0.3), rng.uniform(-0.3, 0.3), count)
        harmonics = pitch.mean() * np.arange(1, 41)[:, None]
        formants = rng.uniform((300, 900, 2300), (850, 2200, 3400))
        strengths = 1 / (1 + ((harmonics - formants) / 110) ** 2) @ (1.0, 0.7, 0.4)
        envelope = rng.uniform(0.5, 1) * np.sqrt(np.hanning(count))
        _add(track, envelope * _tone(pitch, strengths, sample_rate), int(onset * sample_rate))
        onset += held + (rng.uniform(0.15, 0.5) if rng.random() < 0.2 else 0.02)
    return track
