"""Broadcasts as stations make them: spots, passages, fades, and music under a presenter."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.product.accuracy.airings import Entry, Piece, Tally, pair_up, score_log
from benchmarks.product.accuracy.channel import CLEAN, DISTORTED, RATE, Channel, voice_over
from benchmarks.product.accuracy.recordings import Recording, draw
from benchmarks.product.accuracy.spots import make_spots, recordings_of, whole
from benchmarks.product.accuracy.trial import Figures, Trial
from benchmarks.product.accuracy.workshop import Query, Sound, Workshop
from vlafp_jax.audio.decode import load_audio

PASSAGES = {"passages of 3-5 s": (3, 5), "passages of 5-30 s": (5, 30)}
SPOTS, FADED, POOLED = "whole spots", "fades and crossfades", "all of 5 s or more"
BED_DB = (-5, -10, -15, -18)
_FADE_SECONDS = (0.5, 3)
_FADED_SECONDS = (8, 30)
_TALK_SECONDS = 20
_TALK_SHARE = 0.3  # of --airings


def airings(trial: Trial) -> Figures:
    """F1 of the distorted broadcasts, and whether `match`, a file and a pipe agree on passages."""
    return _broadcasts(trial, DISTORTED, with_agreement=True)


def clean_airings(trial: Trial) -> Figures:
    return _broadcasts(trial, CLEAN, with_agreement=False)


def _broadcasts(trial: Trial, channel: Channel, *, with_agreement: bool) -> Figures:
    workshop, count = trial.workshop, trial.sizes.airings
    workshop.references(workshop.shelf.absent())
    long, spots = trial.catalog(workshop.shelf.present()), recordings_of(make_spots(workshop))
    rows: dict[str, tuple[Path, Callable[..., Sound], int]] = {
        SPOTS: (trial.catalog(spots), partial(_spot, spots), count),
        **{label: (long, partial(_passage, span), count) for label, span in PASSAGES.items()},
        FADED: (long, _two_faded, -(-count // 2)),
    }
    tallies, agreement = {}, {}
    for label, (catalog, block, blocks) in rows.items():
        make = partial(block, workshop, channel)
        files = workshop.programme(("broadcasts", label), make, blocks, channel)
        logs = trial.monitor(catalog, files)
        tallies[label] = _tally(trial, label, catalog, files, logs)
        if with_agreement and label in PASSAGES:
            agreement[label] = _agreement(trial, label, catalog, files, logs)
    tallies[POOLED] = Tally.total(tallies[each] for each in (SPOTS, "passages of 5-30 s", FADED))
    return {"logs": {k: each.figures() for k, each in tallies.items()}, "agreement": agreement}


def _spot(
    spots: Sequence[Recording],
    workshop: Workshop,
    channel: Channel,
    number: int,
    rng: np.random.Generator,
) -> Sound:
    sent = Sound.of(whole(spots[number % len(spots)]), channel, rng, indexed=True)
    return workshop.between_filler(sent, rng)


def _sent(
    span: tuple[float, float],
    workshop: Workshop,
    channel: Channel,
    number: int,
    rng: np.random.Generator,
) -> Sound:
    """The kinds take turns, and short lengths are as likely as long ones on a log scale."""
    shelf, tempo = workshop.shelf, rng.uniform(*channel.tempo)
    seconds = np.exp(rng.uniform(*np.log(span)))
    excerpt = draw(shelf.present(shelf.kinds[number % len(shelf.kinds)]), seconds * tempo, rng)
    return Sound.of(excerpt, channel, rng, indexed=True, tempo=tempo)


def _passage(
    span: tuple[float, float],
    workshop: Workshop,
    channel: Channel,
    number: int,
    rng: np.random.Generator,
) -> Sound:
    return workshop.between_filler(_sent(span, workshop, channel, number, rng), rng)


def _two_faded(
    workshop: Workshop, channel: Channel, number: int, rng: np.random.Generator
) -> Sound:
    """One crosses in from other sound, the next crosses in from it and fades out to silence."""
    a, b, c = rng.uniform(*_FADE_SECONDS, size=3)
    first, second = (_sent(_FADED_SECONDS, workshop, channel, number + n, rng) for n in (0, 1))
    before = workshop.filler(rng.uniform(5, 8), rng).faded(0, a)
    crossed = before.then(first.faded(a, b), a).then(second.faded(b, c), b)
    return crossed.then(workshop.filler(2, rng))


def _tally(
    trial: Trial, label: str, catalog: Path, files: Sequence[Query], logs: Sequence[Sequence[Entry]]
) -> Tally:
    for file, log in zip(files, logs, strict=True):
        pairs, false = pair_up(file.pieces, log)
        for piece in file.airings:
            if piece not in pairs:
                trial.note(label, catalog, file, aired=piece, logged=None)
            elif max(score_log([piece], [pairs[piece]]).boundary_errors) > 0.5:
                trial.note(f"{label}: boundary", catalog, file, aired=piece, logged=pairs[piece])
        for entry in false:
            trial.note(label, catalog, file, logged=entry, shared=trial.is_shared(entry, file))
    return Tally.total(score_log(file.pieces, log) for file, log in zip(files, logs, strict=True))


def _agreement(
    trial: Trial, label: str, catalog: Path, files: Sequence[Query], logs: Sequence[Sequence[Entry]]
) -> Figures:
    """Of the passages that `match` names when they are cut out, how many `monitor` logs."""
    counts = {"pieces": 0, "named": 0, "file": 0, "pipe": 0, "both": 0}
    for file, log, live in zip(files, logs, trial.monitor_pipe(catalog, files), strict=True):
        cuts = [_cut_out(trial.workshop, file, piece) for piece in file.airings]
        in_file, in_pipe = (pair_up(file.pieces, each)[0] for each in (log, live))
        for piece, found in zip(file.airings, trial.match(catalog, cuts), strict=True):
            counts["pieces"] += 1
            if found and found[0].reference == piece.source:
                heard = {"file": piece in in_file, "pipe": piece in in_pipe}
                for name, is_so in {"named": True, **heard, "both": all(heard.values())}.items():
                    counts[name] += is_so
                if not all(heard.values()):
                    trial.note(f"{label}: named by match", catalog, file, aired=piece, **heard)
    return counts


def _cut_out(workshop: Workshop, file: Query, piece: Piece) -> Query:
    span = slice(round(piece.start * RATE), round(piece.end * RATE))
    return workshop.query(
        ("cuts", file.path.name, span), lambda _: Sound(load_audio(file.path, RATE)[span])
    )


def under_speech(trial: Trial) -> Figures:
    """The same passages under the same talk, at each level."""
    workshop, shelf = trial.workshop, trial.workshop.shelf
    workshop.references(shelf.absent())
    catalog, count = (
        trial.catalog(shelf.present()),
        max(1, round(_TALK_SHARE * trial.sizes.airings)),
    )
    figures = {}
    for kind in (each for each in ("songs", "music") if {each, "speech"} <= set(shelf.kinds)):
        for bed_db in BED_DB:
            label, make = f"{bed_db} dB/{kind}", partial(_talked_over, workshop, kind, bed_db)
            files = workshop.programme(("under_speech", label), make, count, CLEAN)
            logs = trial.monitor(catalog, files)
            figures[label] = _tally(trial, label, catalog, files, logs).figures()
    return figures


def _talked_over(
    workshop: Workshop, kind: str, bed_db: float, number: int, _: np.random.Generator
) -> Sound:
    shelf, rng = workshop.shelf, workshop.rng("under_speech", kind, number)
    bed = Sound.of(draw(shelf.present(kind), _TALK_SECONDS, rng), CLEAN, rng, indexed=True)
    talk = Sound.of(draw(shelf.absent("speech"), _TALK_SECONDS, rng), CLEAN, rng, indexed=False)
    mixed = Sound(voice_over(talk.samples, bed.samples, bed_db), bed.pieces + talk.pieces)
    return workshop.between_filler(mixed, rng)
