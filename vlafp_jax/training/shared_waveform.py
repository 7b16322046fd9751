"""Whether a track is no mistake, because two recordings hold one waveform there."""

import numpy as np
import scipy.fft
import scipy.signal

from vlafp_jax.matching.track import Track
from vlafp_jax.training.trial_channel import Query

_LEAST_CORRELATION = 0.2
_COMPARED_SECONDS, _SLACK_SECONDS = 2.0, 0.3  # on each side


def is_shared(track: Track, own: np.ndarray, source: np.ndarray, query: Query, rate: int) -> bool:
    """`own` is the sound of the track's reference, and `source` what the query was made from."""
    reference = track.reference
    start, end = reference.starts[track.first], reference.ends[track.last]
    best = track.first + int(track.similarities[track.heard].argmax())
    reach = min((end - start) / 2, _COMPARED_SECONDS)
    middle = min(max(reference.centres[best], start + reach), end - reach)
    time = track.times[best] + (middle - reference.centres[best]) / track.line.tempo

    def around(samples: np.ndarray, centre: float, seconds: float) -> np.ndarray:
        first = max(0, round((centre - seconds) * rate))
        return _whitened(samples[first : max(first, round((centre + seconds) * rate))])

    own = around(own, middle, reach)
    other = around(source, (query.lead / rate + time) * query.tempo, reach + _SLACK_SECONDS)
    if not (len(own) and len(other)):
        return False
    return bool(np.abs(scipy.signal.correlate(other, own)).max() > _LEAST_CORRELATION)


def _whitened(samples: np.ndarray) -> np.ndarray:
    """With a flat spectrum and unit energy, so that a common note does not correlate."""
    if not len(samples):
        return samples
    size = scipy.fft.next_fast_len(len(samples), real=True)
    spectrum = scipy.fft.rfft(np.asarray(samples, np.float32), size)
    flat = scipy.fft.irfft(spectrum / (np.abs(spectrum) + 0.03 * np.abs(spectrum).mean() + 1e-9))
    return flat / (np.linalg.norm(flat) + 1e-9)
