"""Minutes of music on air: is it one row, with its true end, and `whole` only if it was?"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from benchmarks.product.accuracy.airings import Entry, Piece, overlap
from benchmarks.product.accuracy.channel import CLEAN, DISTORTED, RATE, voice_over
from benchmarks.product.accuracy.recordings import Excerpt, Recording, draw
from benchmarks.product.accuracy.spots import whole
from benchmarks.product.accuracy.trial import Figures, Trial
from benchmarks.product.accuracy.workshop import Sound, Workshop
from vlafp_jax.errors import DatasetError

LEAST_SECONDS, _MOST_SECONDS = 90, 180
_SHARE = 0.3  # of --airings
_TALK_SECONDS, _BED_DB = 30, -15
_BREAK_SECONDS = (10, 25)
_AFTER_SECONDS = 35  # of other sound, into which a row might run on
END_SECONDS = 2.0


def _distorted(workshop: Workshop, song: Recording, rng: np.random.Generator) -> Sound:
    sent = Sound.of(whole(song), DISTORTED, rng, indexed=True)
    return workshop.heard(workshop.between_filler(sent, rng), DISTORTED, rng)


def _talked_over(workshop: Workshop, song: Recording, rng: np.random.Generator) -> Sound:
    sent = Sound.of(whole(song), CLEAN, rng, indexed=True)
    talk = draw(workshop.shelf.absent("speech"), _TALK_SECONDS, rng).samples()
    part = _middle(sent, len(talk), rng)
    sent.samples[part] = voice_over(talk, sent.samples[part], _BED_DB)
    return workshop.between_filler(sent, rng)


def _interrupted(workshop: Workshop, song: Recording, rng: np.random.Generator) -> Sound:
    sent = Sound.of(whole(song), DISTORTED, rng, indexed=True)
    other = workshop.filler(rng.uniform(*_BREAK_SECONDS), rng).samples
    sent.samples[_middle(sent, len(other), rng)] = other
    return workshop.heard(workshop.between_filler(sent, rng), DISTORTED, rng)


def _broken_off(workshop: Workshop, song: Recording, rng: np.random.Generator) -> Sound:
    opening = Excerpt(song, 0, rng.uniform(0.5, 0.7) * song.seconds)
    sent = workshop.between_filler(Sound.of(opening, DISTORTED, rng, indexed=True), rng)
    return workshop.heard(sent.then(workshop.filler(_AFTER_SECONDS, rng)), DISTORTED, rng)


def _middle(sound: Sound, length: int, rng: np.random.Generator) -> slice:
    first = round(rng.uniform(0.25, 0.75) * (len(sound.samples) - length))
    return slice(first, first + length)


_Edit = Callable[[Workshop, Recording, np.random.Generator], Sound]
ROWS: dict[str, tuple[_Edit, bool]] = {  # and whether it aired whole
    "unchanged, distorted": (_distorted, True),
    "talked over": (_talked_over, True),
    "interrupted, distorted": (_interrupted, False),
    "broken off, distorted": (_broken_off, False),
}


def long_airings(trial: Trial) -> Figures:
    workshop, count = trial.workshop, max(1, round(_SHARE * trial.sizes.airings))
    songs = [
        Recording(f"long-{each.name}", each.kind, each.samples[: _MOST_SECONDS * RATE])
        for each in workshop.shelf.present("songs", "music")
        if each.seconds >= LEAST_SECONDS
    ]
    if not songs:
        raise DatasetError(f"no music of {LEAST_SECONDS} s or more; choose other sections")
    catalog, figures = trial.catalog(songs), {}
    order = np.resize(workshop.rng("long_airings").permutation(len(songs)), count)
    for label, (edit, is_whole) in ROWS.items():
        files = [
            workshop.query(("long_airings", label, number), partial(edit, workshop, songs[song]))
            for number, song in enumerate(order)
        ]
        outcomes = []
        for file, log in zip(files, trial.monitor(catalog, files), strict=True):
            (piece,) = file.airings
            outcomes.append(judge_rows(piece, log, is_whole=is_whole))
            if not all(outcomes[-1].values()):
                trial.note(label, catalog, file, aired=piece, logged=log, right=outcomes[-1])
        sums = {key: sum(each[key] for each in outcomes) for key in outcomes[0]}
        figures[label] = {"plays": count, **sums}
    return figures


def judge_rows(piece: Piece, log: Sequence[Entry], *, is_whole: bool) -> dict[str, bool]:
    rows = [each for each in log if each.reference == piece.source and overlap(piece, each) > 0]
    end = max((each.end for each in rows), default=np.inf)
    return {
        "logged": bool(rows),
        "one_row": len(rows) == 1,
        "verdict": bool(rows) and all((each.verdict == "whole") == is_whole for each in rows),
        "end": abs(end - piece.end) <= END_SECONDS,
    }
