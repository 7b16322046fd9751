"""Short clips: is the right reference named first, and is nothing named for an absent one?"""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from benchmarks.product.accuracy.channel import CLEAN, DISTORTED, NOISY, RATE, Channel
from benchmarks.product.accuracy.recordings import Recording, draw
from benchmarks.product.accuracy.trial import Figures, Trial
from benchmarks.product.accuracy.workshop import Query, Sound, Workshop

Rows = Mapping[str, tuple[float, Channel]]
NOISY_ROWS: Rows = {f"noise and room, {s} s": (s, NOISY) for s in (1, 3, 10)}
TOP1: Rows = {**NOISY_ROWS, **{f"with tempo 0.8-1.2, {s} s": (s, DISTORTED) for s in (3, 10)}}
CHANGES: Rows = {
    "key alone, 1-3 semitones, 10 s": (10, Channel(None, effect="key")),
    "speed alone, 0.8-1.25, 10 s": (10, Channel(None, (0.8, 1.25), "pitch_follows")),
    "tempo alone, 0.7-1.4, 10 s": (10, Channel(None, (0.7, 1.4))),
    "FM chain, noise and room, 5 s": (5, Channel(effect="fm_chain")),
}
ABSENT: Rows = {"undistorted, 5 s": (5, CLEAN), **NOISY_ROWS}
_LEAD_SECONDS = 1.0  # before a clip, so that its reverberation carries in


def make_clips(
    workshop: Workshop,
    sources: Sequence[Recording],
    seconds: float,
    channel: Channel,
    count: int,
    *,
    indexed: bool,
) -> list[Query]:
    def make(rng: np.random.Generator) -> Sound:
        tempo = rng.uniform(*channel.tempo)
        excerpt = draw(sources, (_LEAD_SECONDS + seconds + 0.1) * tempo, rng)
        sent = Sound.of(excerpt, channel, rng, indexed=indexed, tempo=tempo)
        samples = workshop.heard(sent, channel, rng).samples[round(_LEAD_SECONDS * RATE) :]
        start = excerpt.start + _LEAD_SECONDS * tempo
        piece = sent.pieces[0]._replace(end=seconds, source_start=start)
        return Sound(samples[: round(seconds * RATE)], [piece])

    names = " ".join(each.name for each in sources)
    return [workshop.query(("clips", names, seconds, channel, n), make) for n in range(count)]


def score_cells(trial: Trial, catalog: Path, cells: Mapping[str, Sequence[Query]]) -> Figures:
    """Each cell's `scores`: of the first match if it is right, or of an absent clip; else 0."""
    logs = iter(trial.match(catalog, [clip for cell in cells.values() for clip in cell]))
    figures = {}
    for label, clips in cells.items():
        scores, shared = [], 0
        for clip in clips:
            first, (piece,) = next(iter(next(logs)), None), clip.pieces
            counts = first is not None and (not piece.indexed or first.reference == piece.source)
            scores.append(round(first.score, 3) or 0.001 if first and counts else 0)
            if counts != piece.indexed:
                is_shared = first is not None and trial.is_shared(first, clip)
                shared += is_shared
                trial.note(label, catalog, clip, aired=piece, logged=first, shared=is_shared)
        figures[label] = {"scores": scores, "shared": shared}
    return figures


def _measure(trial: Trial, rows: Rows, *, indexed: bool) -> Figures:
    workshop, shelf = trial.workshop, trial.workshop.shelf
    workshop.references(shelf.absent())  # for the check of shared audio
    choose = shelf.present if indexed else shelf.absent
    cells = {
        f"{label}/{kind}": make_clips(
            workshop, choose(kind), *row, trial.sizes.clips, indexed=indexed
        )
        for label, row in rows.items()
        for kind in shelf.kinds
        if any(part in f"{label}/{kind}" for part in trial.sizes.rows or [""])
    }
    return score_cells(trial, trial.catalog(shelf.present()), cells) if cells else {}


def top1(trial: Trial) -> Figures:
    return _measure(trial, TOP1, indexed=True)


def changes(trial: Trial) -> Figures:
    return _measure(trial, CHANGES, indexed=True)


def absent(trial: Trial) -> Figures:
    return _measure(trial, ABSENT, indexed=False)


def threshold_for(absent_scores: Sequence[float], false_share: float) -> float:
    """The lowest score above which no more than this share of absent clips match."""
    allowed = int(false_share * len(absent_scores) + 1e-9)
    return [*sorted(absent_scores, reverse=True), 0][allowed]
