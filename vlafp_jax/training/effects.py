"""Distortions of a waveform that keep its timing."""

import av
import numpy as np
import scipy.fft
import scipy.ndimage

_CODECS = ("libmp3lame", "aac", "pcm_mulaw")


def rms(samples: np.ndarray) -> float:
    return float(np.sqrt(np.square(samples).sum() / samples.size))


def mix(samples: np.ndarray, noise: np.ndarray, snr_db: float) -> np.ndarray:
    """Add noise of the same length at this ratio of mean powers; silent noise adds nothing."""
    level = rms(noise)
    if level == 0:
        return samples
    return samples + noise * np.float32(rms(samples) / level * 10 ** (-snr_db / 20))


def trim_delay(response: np.ndarray) -> np.ndarray:
    """Start an impulse response at its direct sound, so that convolving moves no times."""
    return response[np.argmax(np.abs(response) >= 0.2 * np.abs(response).max()) :]


def reverberate(samples: np.ndarray, response: np.ndarray) -> np.ndarray:
    """Convolve with a response of unit energy, keeping the length."""
    response = response[: len(samples)]
    # Four sizes an octave, so that the transform finds its plan in the cache.
    needed = len(samples) + len(response)
    unit = 1 << max(0, needed.bit_length() - 3)
    size = scipy.fft.next_fast_len(-(-needed // unit) * unit, real=True)
    product = scipy.fft.rfft(samples, size) * scipy.fft.rfft(response, size)
    return scipy.fft.irfft(product, size)[: len(samples)] / np.linalg.norm(response)


def simulated_room(sample_rate: int, rng: np.random.Generator) -> np.ndarray:
    """A direct sound, a few early reflections and an exponentially decaying tail."""
    decay_seconds = np.exp(rng.uniform(np.log(0.15), np.log(2.5)))
    length = int(decay_seconds * sample_rate)
    tail = rng.standard_normal(length, np.float32) * np.logspace(0, -3, length, dtype=np.float32)
    tail *= 10 ** (rng.uniform(-6, 12) / 20) / np.linalg.norm(tail)
    tail[0] = 1
    tail[rng.integers(1, min(length, sample_rate // 4), 4)] += rng.uniform(-0.6, 0.6, 4)
    return tail


def random_filter(sample_rate: int, rng: np.random.Generator) -> np.ndarray:
    """The impulse response of an equaliser, half the time behind a small loudspeaker."""
    taps = 256
    hz = np.maximum(np.fft.rfftfreq(taps, 1 / sample_rate), 1)
    knots = np.linspace(np.log(100), np.log(sample_rate / 2), rng.integers(3, 12))
    gain = 10 ** (np.interp(np.log(hz), knots, rng.normal(0, 5, len(knots))) / 20)
    if rng.random() < 0.5:
        gain /= np.sqrt(1 + (rng.uniform(100, 700) / hz) ** rng.uniform(4, 10))
        gain /= np.sqrt(1 + (hz / rng.uniform(1500, 4000)) ** rng.uniform(4, 20))
    return (np.fft.fftshift(np.fft.irfft(gain)) * np.hanning(taps)).astype(np.float32)


def coloured_noise(length: int, rng: np.random.Generator) -> np.ndarray:
    """Between white and brown."""
    size = scipy.fft.next_fast_len(length, real=True)
    spectrum = rng.standard_normal(2 * (size // 2 + 1), np.float32).view(np.complex64)
    spectrum *= np.linspace(0.02, 1, len(spectrum), dtype=np.float32) ** -rng.uniform(0, 1)
    return scipy.fft.irfft(spectrum, size)[:length]


def compress(samples: np.ndarray, sample_rate: int, rng: np.random.Generator) -> np.ndarray:
    """Level the dynamics and clip the peaks, as a broadcast chain does."""
    span = int(rng.uniform(0.02, 0.4) * sample_rate)
    envelope = scipy.ndimage.uniform_filter1d(np.abs(samples), span)
    levelled = samples / (np.abs(envelope) + 0.1 * rms(samples) + 1e-9) ** rng.uniform(0.3, 0.9)
    ceiling = rng.uniform(1, 4) * rms(levelled)
    return np.clip(levelled, -ceiling, ceiling)


def through_codec(samples: np.ndarray, sample_rate: int, rng: np.random.Generator) -> np.ndarray:
    """Encode at a low bit rate and decode again."""
    name = _CODECS[rng.integers(len(_CODECS))]
    encoder = av.AudioCodecContext.create(name, "w")
    decoder = av.AudioCodecContext.create(name.replace("libmp3lame", "mp3"), "r")
    assert isinstance(encoder, av.AudioCodecContext) and isinstance(decoder, av.AudioCodecContext)
    for context in encoder, decoder:
        context.sample_rate, context.layout = sample_rate, "mono"
    encoder.format = "s16" if name == "pcm_mulaw" else "fltp"
    encoder.bit_rate = int(rng.choice([8000, 16000]))
    encoder.options = {"aac_coder": "fast"} if name == "aac" else {}
    encoder.open()
    decoder.extradata = encoder.extradata
    scaled = (samples / (np.abs(samples).max() + 1e-9)).astype(np.float32)
    frame = av.AudioFrame.from_ndarray(scaled[None], "fltp", "mono")
    frame.sample_rate, frame.pts = sample_rate, 0
    packets = encoder.encode(frame) + encoder.encode(None)
    delay = -(packets[0].pts or 0)
    decoded = [
        part.to_ndarray()[0]
        for packet in packets
        for part in decoder.decode(av.Packet(bytes(packet)))
    ]
    output = np.concatenate(decoded, dtype=np.float32)[delay : delay + len(samples)]
    return np.pad(output, (0, len(samples) - len(output)))
