"""False airings. Each fold in turn is aired against a catalogue of the others and 100 logos.

Every second of the source audio airs at most once by itself. Voice-overs, each a new pairing of
speech and music of the absent fold, make up the rest of the hours.

Versions of an indexed piece are aired apart: their rows are not false.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from benchmarks.product.accuracy.channel import CLEAN, DISTORTED, Channel, voice_over
from benchmarks.product.accuracy.recordings import FOLDS, Excerpt, draw, slots
from benchmarks.product.accuracy.spots import make_logos, whole
from benchmarks.product.accuracy.trial import Figures, Trial
from benchmarks.product.accuracy.workshop import Query, Sound, Workshop

VERSIONS = "other versions of an indexed piece (not false)"
_PIECE_SECONDS = 20
_MOST_ALONE = 0.75  # of the hours
_BED_DB = (-12, 0)


def false_airings(trial: Trial) -> Figures:
    workshop, shelf = trial.workshop, trial.workshop.shelf
    rows: Figures = {}
    for fold in range(FOLDS):
        workshop.references(shelf.absent(fold=fold))
        logos = make_logos(workshop, fold)
        catalog = trial.catalog([*shelf.present(fold=fold), *logos])
        for label, files in _aired(workshop, fold, trial.sizes.hours * 3600 / FOLDS).items():
            row = rows.setdefault(label, dict.fromkeys(("hours", "false", "logos", "unshared"), 0))
            for file, log in zip(files, trial.monitor(catalog, files), strict=True):
                row["hours"] += file.seconds / 3600
                for entry in log:
                    shared = trial.is_shared(entry, file)
                    row["false"] += 1
                    row["logos"] += any(entry.reference == logo.name for logo in logos)
                    row["unshared"] += not shared
                    trial.note(label, catalog, file, logged=entry, shared=shared)
    if pieces := shelf.versions():
        others = [whole(each) for piece in pieces for each in piece[1:]]
        files = workshop.programme(
            ("versions",), partial(_alone, others, CLEAN), len(others), CLEAN
        )
        logs = trial.monitor(trial.catalog([piece[0] for piece in pieces]), files)
        rows[VERSIONS] = {
            "hours": sum(f.seconds for f in files) / 3600,
            "rows": sum(map(len, logs)),
        }
    return rows


def _aired(workshop: Workshop, fold: int, seconds: float) -> dict[str, list[Query]]:
    """Half of each row is undistorted, and half has noise, a room and a change of tempo."""
    shelf = workshop.shelf
    can_mix = "speech" in shelf.kinds and len(shelf.kinds) > 1
    alone: list[Excerpt] = []
    left = seconds
    for slot in slots(shelf.absent(fold=fold), _PIECE_SECONDS, workshop.rng("unrelated", fold)):
        if (can_mix and left <= (1 - _MOST_ALONE) * seconds) or left <= 0:
            break
        alone.append(slot)
        left -= slot.seconds
    mixes = int(np.ceil(max(0, left) / _PIECE_SECONDS / 2)) * can_mix
    aired: dict[str, list[Query]] = {"recordings": [], "voice-overs": []}
    for own, channel in (alone[::2], CLEAN), (alone[1::2], DISTORTED):
        for label, block, count in (
            ("recordings", partial(_alone, own, channel), len(own)),
            ("voice-overs", partial(_voice_over, workshop, fold, channel), mixes),
        ):
            aired[label] += workshop.programme(("unrelated", label, fold), block, count, channel)
    return aired


def _alone(
    excerpts: Sequence[Excerpt], channel: Channel, number: int, rng: np.random.Generator
) -> Sound:
    return Sound.of(excerpts[number], channel, rng, indexed=False)


def _voice_over(
    workshop: Workshop, fold: int, channel: Channel, _: int, rng: np.random.Generator
) -> Sound:
    tempo = rng.uniform(*channel.tempo)
    voice, bed = (
        Sound.of(excerpt, channel, rng, indexed=False, tempo=tempo)
        for kinds in (["speech"], ["music", "songs"])
        for excerpt in [draw(workshop.shelf.absent(*kinds, fold=fold), _PIECE_SECONDS * tempo, rng)]
    )
    mixed = voice_over(voice.samples, bed.samples, rng.uniform(*_BED_DB))
    return Sound(mixed, voice.pieces + bed.pieces)
