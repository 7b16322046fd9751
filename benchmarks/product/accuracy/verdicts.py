"""Spots through MP3: one row a play, and the right verdict on whether it aired as booked."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from benchmarks.product.accuracy.airings import Entry, Piece, overlap
from benchmarks.product.accuracy.channel import CLEAN, NOISY, RATE, Channel, levelled
from benchmarks.product.accuracy.recordings import Recording, draw
from benchmarks.product.accuracy.spots import Spot, make_logos, make_spots, recordings_of
from benchmarks.product.accuracy.trial import Figures, Trial
from benchmarks.product.accuracy.workshop import Query, Sound, Workshop
from vlafp_jax.training.effects import rms

_CLOSING_SECONDS = 3
_WORD_SECONDS = (0.3, 0.6)
_REMOVED_SHARE = (0.15, 0.35)
_COPY_SILENCES = (0.3, 0.8)
_CUT_DOWN = ((0, 0.2), (0.45, 0.6), (0.85, 1))
_LIVE_FILES = 2  # of each row

Rule = Callable[[Piece, Sequence[Entry]], bool]


class Row(NamedTuple):
    references: Sequence[Recording]
    play: Callable[[int, np.random.Generator], Sound]
    is_right: Rule
    channel: Channel = CLEAN


def is_one_row(piece: Piece, rows: Sequence[Entry]) -> bool:
    """Copies are named NAME+SILENCE, and any of them will do."""
    return [row.reference.split("+")[0].removesuffix(".wav") for row in rows] == [
        piece.source.removesuffix(".wav")
    ]


def is_whole(piece: Piece, rows: Sequence[Entry]) -> bool:
    return is_one_row(piece, rows) and rows[0].verdict == "whole"


def is_never_whole(piece: Piece, rows: Sequence[Entry]) -> bool:
    return all(row.verdict != "whole" for row in rows)


def has_its_coverage(piece: Piece, rows: Sequence[Entry]) -> bool:
    return (
        is_one_row(piece, rows)
        and is_never_whole(piece, rows)
        and abs(rows[0].coverage - piece.coverage) <= 0.1
    )


def verdicts(trial: Trial) -> Figures:
    workshop, figures = trial.workshop, {}
    for label, row in _rows(workshop).items():
        catalog, block = trial.catalog(row.references), partial(_block, workshop, row)
        count = trial.sizes.airings
        files = workshop.programme(("verdicts", label), block, count, row.channel, ".mp3")
        plays = list(_plays(files, trial.monitor(catalog, files)))
        live = list(_plays(files[:_LIVE_FILES], trial.monitor_pipe(catalog, files[:_LIVE_FILES])))
        right = same = 0
        for file, piece, rows in plays:
            right += (is_right := row.is_right(piece, rows))
            if not is_right:
                trial.note(label, catalog, file, aired=piece, logged=rows)
        for (file, piece, rows), (*_, piped) in zip(plays, live, strict=False):
            same += (is_same := _said(rows) == _said(piped))
            if not is_same:
                trial.note(f"{label}: pipe", catalog, file, aired=piece, logged=rows, pipe=piped)
        figures[label] = {
            "plays": len(plays),
            "different": len({piece.source for _, piece, _ in plays}),
            "logged": sum(bool(rows) for *_, rows in plays),
            "right": right,
            "piped": len(live),
            "same": same,
        }
    return figures


def _rows(workshop: Workshop) -> dict[str, Row]:
    spots, logos = make_spots(workshop), make_logos(workshop)
    originals = recordings_of(spots)
    copies = [_copy(each, silence) for each in originals for silence in _COPY_SILENCES]
    shorts = [_cut_down(each) for each in originals]
    in_turn = [pair[n % 2] for n, pair in enumerate(zip(originals, shorts, strict=True))]
    unchanged = partial(_unchanged, originals)
    return {
        "unchanged": Row(originals, unchanged, is_whole),
        "unchanged, noise and room": Row(originals, unchanged, is_whole, NOISY),
        "other voice": Row(originals, partial(_revoiced, workshop, spots, None), is_never_whole),
        "other closing 3 s": Row(
            originals, partial(_revoiced, workshop, spots, _CLOSING_SECONDS), is_never_whole
        ),
        "other word of 0.3-0.6 s": Row(
            originals, partial(_reworded, workshop, spots), is_never_whole
        ),
        "dropout": Row(originals, partial(_with_hole, originals, True), has_its_coverage),
        "middle cut": Row(originals, partial(_with_hole, originals, False), has_its_coverage),
        "three copies indexed": Row([*originals, *copies], unchanged, is_one_row),
        "spot or its cut-down": Row(
            [*originals, *shorts], partial(_unchanged, in_turn), is_one_row
        ),
        "logos of 0.75-1.5 s": Row(logos, partial(_unchanged, logos), is_one_row),
    }


def _block(workshop: Workshop, row: Row, number: int, rng: np.random.Generator) -> Sound:
    return workshop.between_filler(row.play(number, rng), rng)


def _plays(
    files: Sequence[Query], logs: Sequence[Sequence[Entry]]
) -> Iterator[tuple[Query, Piece, list[Entry]]]:
    """Each play, with the rows that reach half a second into it."""
    for file, log in zip(files, logs, strict=True):
        for piece in file.airings:
            yield file, piece, [entry for entry in log if overlap(piece, entry) >= 0.5]


def _said(rows: Sequence[Entry]) -> list[tuple[str, str]]:
    return sorted((row.reference, row.verdict) for row in rows)


def _as_play_of(recording: Recording, samples: np.ndarray, coverage: float = 1.0) -> Sound:
    piece = Piece(recording.name, 0, len(samples) / RATE, coverage=coverage)
    return Sound(levelled(samples), [piece])


def _unchanged(recordings: Sequence[Recording], number: int, _: np.random.Generator) -> Sound:
    recording = recordings[number % len(recordings)]
    return _as_play_of(recording, recording.samples)


def _revoiced(
    workshop: Workshop,
    spots: Sequence[Spot],
    closing_seconds: float | None,
    number: int,
    rng: np.random.Generator,
) -> Sound:
    """Other words at the same level over the same music: all of them, or only the last."""
    spot = spots[number % len(spots)]
    seconds = closing_seconds or spot.recording.seconds
    other = draw(workshop.shelf.absent("speech"), seconds, rng).samples()
    voice = np.concatenate([spot.voice[: -len(other)], other * rms(spot.voice) / rms(other)])
    return _as_play_of(spot.recording, spot.with_voice(voice))


def _reworded(
    workshop: Workshop, spots: Sequence[Spot], number: int, rng: np.random.Generator
) -> Sound:
    """A stretch in which the voice speaks gives way to other speech, as loud."""
    spot, seconds = spots[number % len(spots)], rng.uniform(*_WORD_SECONDS)
    words = (draw(workshop.shelf.absent("speech"), seconds, rng).samples() for _ in range(3))
    other, voice = max(words, key=rms), spot.voice.copy()
    starts = rng.integers(RATE, len(voice) - 2 * RATE, 3)
    own = max((voice[start : start + len(other)] for start in starts), key=rms)
    own[:] = other * rms(own) / rms(other)
    return _as_play_of(spot.recording, spot.with_voice(voice))


def _with_hole(
    recordings: Sequence[Recording], is_dead_air: bool, number: int, rng: np.random.Generator
) -> Sound:
    recording, share = recordings[number % len(recordings)], rng.uniform(*_REMOVED_SHARE)
    start = rng.uniform(0.25, 0.75 - share)
    bounds = (np.array([start, start + share]) * len(recording.samples)).astype(int)
    before, hole, after = np.split(recording.samples, bounds)
    parts = [before, 0 * hole, after] if is_dead_air else [before, after]
    return _as_play_of(recording, np.concatenate(parts), 1 - share)


def _copy(recording: Recording, silence: float) -> Recording:
    name = recording.name.replace(".wav", f"+{silence}.wav")
    return Recording(name, "copy", np.pad(recording.samples, (round(silence * RATE), 0)))


def _cut_down(recording: Recording) -> Recording:
    length = len(recording.samples)
    parts = [recording.samples[round(a * length) : round(b * length)] for a, b in _CUT_DOWN]
    return Recording(f"short-{recording.name}", "cut-down", np.concatenate(parts))
