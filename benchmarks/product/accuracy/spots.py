"""Spots (a voice over music) and sonic logos, made from the source audio."""

from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from benchmarks.product.accuracy.channel import levelled, voice_over
from benchmarks.product.accuracy.recordings import Excerpt, Recording, slots
from benchmarks.product.accuracy.workshop import Workshop
from vlafp_jax.errors import DatasetError
from vlafp_jax.training.effects import rms

SPOTS = LOGOS = 100
_SPOT_SECONDS = (12, 20)
_BED_DB = (-12, -3)
_LOGO_SECONDS = (0.75, 1.5)


class Spot(NamedTuple):
    recording: Recording
    voice: np.ndarray
    bed: np.ndarray
    bed_db: float

    def with_voice(self, voice: np.ndarray) -> np.ndarray:
        return voice_over(voice, self.bed, self.bed_db)


def make_spots(workshop: Workshop) -> list[Spot]:
    """No two share a stretch of speech or of music, so little speech gives few spots."""
    shelf, rng = workshop.shelf, workshop.rng("spots")
    voices = slots(shelf.present("speech"), _SPOT_SECONDS[1], rng)
    beds = slots(shelf.present("music", "songs"), _SPOT_SECONDS[1], rng)
    spots = []
    for number, parts in enumerate(islice(zip(voices, beds, strict=False), SPOTS)):
        seconds, bed_db = rng.uniform(*_SPOT_SECONDS), rng.uniform(*_BED_DB)
        voice, bed = (part._replace(seconds=seconds).samples() for part in parts)
        recording = Recording(f"spot{number:03}.wav", "spot", voice_over(voice, bed, bed_db))
        spots.append(Spot(recording, voice, bed, bed_db))
    if not spots:
        raise DatasetError("spots need both speech and music; name both, or choose other sections")
    return spots


def make_logos(workshop: Workshop, fold: int = 0) -> list[Recording]:
    """The loudest moment of a stretch of music that is indexed while `fold` is kept out."""
    rng = workshop.rng("logos", fold)
    sources = workshop.shelf.present("music", "songs", fold=fold)
    return [
        Recording(f"logo{fold}-{number:03}.wav", "logo", _loudest(slot, rng))
        for number, slot in enumerate(islice(slots(sources, 10, rng), LOGOS))
    ]


def _loudest(slot: Excerpt, rng: np.random.Generator) -> np.ndarray:
    seconds = rng.uniform(*_LOGO_SECONDS)
    starts = slot.start + np.linspace(0, slot.seconds - seconds, 8)
    moments = [Excerpt(slot.recording, start, seconds).samples() for start in starts]
    return levelled(max(moments, key=rms))


def whole(recording: Recording) -> Excerpt:
    return Excerpt(recording, 0, recording.seconds)


def recordings_of(spots: Sequence[Spot]) -> list[Recording]:
    return [each.recording for each in spots]
