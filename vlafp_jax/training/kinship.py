"""What a track in audio that is not indexed has really found, by the query's undistorted source."""

from enum import Enum, auto

import numpy as np

from vlafp_jax.audio.frames import compute_frames
from vlafp_jax.fingerprinter import Fingerprinter
from vlafp_jax.matching.track import Track
from vlafp_jax.matching.windows import QueryWindows
from vlafp_jax.training.shared_waveform import agree, reader
from vlafp_jax.training.trial_channel import Query

SAME_SOUND = 0.62  # similarity from which a quotation is as good as its reference
_SAMPLED_SEGMENTS = 12


class Kinship(Enum):
    NONE = auto()
    QUOTATION = auto()  # one of the reference's loops or words, among other sound
    COPY = auto()  # logging it is no mistake


class Source:
    """The sound that a query was made from."""

    def __init__(self, fingerprinter: Fingerprinter, samples: np.ndarray, query: Query) -> None:
        self._fingerprinter, self._samples, self._query = fingerprinter, samples, query
        self._rate = fingerprinter.sample_rate

    def kinship(self, track: Track, own: np.ndarray) -> Kinship:
        """`own` is the sound of the track's reference."""
        reference, part = track.reference, track.best_stretch(track.heard)
        start, end = reference.starts[part.start], reference.ends[part.stop - 1]
        time = self._source_times(track.fitted(part).to_query(np.array(start)))
        source, heard = (
            reader(self._samples, float(time), self._rate),
            reader(own, start, self._rate),
        )
        if not agree(source, heard, end - start, self._rate):
            return Kinship.NONE
        return Kinship.COPY if self.similarity(track) >= SAME_SOUND else Kinship.QUOTATION

    def similarity(self, track: Track) -> float:
        """The mean along the track, had the channel done nothing."""
        reference, part = track.reference, track.best_stretch(track.heard)
        rows = np.arange(part.start, part.stop, -(-(part.stop - part.start) // _SAMPLED_SEGMENTS))
        times = self._source_times(track.fitted(part).to_query(reference.centres[rows]))
        seconds = reference.ends[rows] - reference.starts[rows]
        origin = max(0.0, times[0] - seconds[0])
        sound = self._samples[round(origin * self._rate) : round((times[-1] + 2) * self._rate)]
        windows = QueryWindows(self._fingerprinter, reference.layout[1])
        windows.append(compute_frames(sound, windows.front_end).power)
        (vectors,) = windows.exactly([track.pitch], times - origin, seconds)
        return float(np.vecdot(vectors, reference.vectors[rows]).mean())

    def _source_times(self, times: np.ndarray) -> np.ndarray:
        return (self._query.lead / self._rate + times) * self._query.tempo
