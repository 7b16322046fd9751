"""Queries whose answer is known, and the evidence that the matcher gathers in them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from vlafp_jax.calibration.shared_waveform import agree, reader
from vlafp_jax.calibration.shelf import Shelf, Sound
from vlafp_jax.matching.evidence import Evidence
from vlafp_jax.matching.passage import Passage
from vlafp_jax.matching.score import settings_for
from vlafp_jax.matching.stream import Stream

# From samples and whether they are music, to the distorted samples and their tempo.
Channel = Callable[[np.ndarray, bool, np.random.Generator], tuple[np.ndarray, float]]

_CLIP_SECONDS = (1, 3, 1.5, 5, 1, 10, 2, 3)
_PASSAGE_SECONDS = (3, 5, 4, 12, 3, 20, 2.5, 7)
_REMIX_SECONDS, _LONGEST_SPOT_SECONDS = (3, 5, 25, 4, 12, 8), 30
_MIX_SECONDS = (100, 40, 100, 100, 40)  # for both kinds of sketch
_COPY_CLOSENESS = 1.25  # a remix that comes closer is as good as a copy
_AROUND_SECONDS, _ABSENT_SECONDS = 5, 40
_LEAD_SECONDS = 0.5  # dropped from a clip's start, so that earlier sound rings on into it
_LEAST_SHARED_CLOSENESS = 0.25  # below it few waveforms agree, and comparing them takes long


class Trial(NamedTuple):
    kind: str  # such as clip, passage or logo; "absent clip" and "absent stream" place the score
    seconds: float
    true: list[Evidence]  # of passages of what was played, at the right place
    false: list[Evidence]  # of references that hold none of what was played


def run_trials(shelf: Shelf, channel: Channel, count: int) -> Iterator[Trial]:
    """So many clips and passages, as many absent ones, and some spots, logos and steady sounds."""
    rng = shelf.rng

    def aired(kind: str, sound: Sound) -> Trial:
        before, after = (shelf.cut(shelf.absent, _AROUND_SECONDS) for _ in range(2))
        return _try(shelf, channel, kind, [before, sound, after])

    for number in range(count):
        seconds = _CLIP_SECONDS[number % len(_CLIP_SECONDS)]
        for kind, pool in ("clip", shelf.indexed), ("absent clip", shelf.absent):
            sound = shelf.cut(pool, 1.3 * (seconds + _LEAD_SECONDS), loud=kind == "clip")
            yield _try(shelf, channel, kind, [sound], seconds)
        # Random clips seldom come near a reference. These show the MLP many, but place nothing.
        for own in channel, _unchanged:
            hard = shelf.hard_negative(seconds + 2 * _LEAD_SECONDS)
            yield _try(shelf, own, "hard negative", [hard], seconds)
        passage = _PASSAGE_SECONDS[number % len(_PASSAGE_SECONDS)]
        yield aired("passage", shelf.cut(shelf.indexed, passage))
        lengths = _ABSENT_SECONDS * rng.dirichlet(np.full(1 + number % 3, 3))
        absent = [shelf.cut(shelf.absent, each, loud=False) for each in lengths]
        yield _try(shelf, channel, "absent stream", absent)
        if number % 3 == 0:
            yield aired("logo", shelf.cut(shelf.logos, np.inf))
        if number % 10 == 1:
            yield aired("spot", shelf.cut(shelf.spots, _LONGEST_SPOT_SECONDS))
        if number % 2:
            yield _remix(shelf, aired, shelf.cut(shelf.beds, _REMIX_SECONDS[number // 2 % 6]))
        if number % 15 == 2:
            yield _try(shelf, channel, "absent clip", [_steady(shelf, 2 * seconds)], seconds)


def run_bed_trials(shelf: Shelf, channel: Channel, count: int) -> Iterator[Trial]:
    """A mix's bed alone, and the mix under other sound: only the peaks tell which is an airing."""
    for number in range(count):
        own = shelf.of_one_mix(_MIX_SECONDS[number % len(_MIX_SECONDS)])
        seconds = _REMIX_SECONDS[number % len(_REMIX_SECONDS)] / 2 + 3
        heard = channel if shelf.rng.random() < 0.3 else _unchanged
        bed = _try(own, heard, "bed", [own.cut(own.beds, seconds)])
        parts = [each for each in bed.true if each.features.closeness < _COPY_CLOSENESS]
        yield bed._replace(true=[], false=parts)
        if number % 2:
            mix, other = own.cut(own.references, seconds), own.cut(own.absent, seconds)
            gain = np.float32(10 ** shelf.rng.uniform(-0.6, 0.2))
            covered = mix.samples + gain * np.resize(other.samples, len(mix.samples))
            yield _try(own, heard, "covered mix", [mix._replace(samples=covered)])


def _unchanged(
    samples: np.ndarray, is_music: bool, rng: np.random.Generator
) -> tuple[np.ndarray, float]:
    return samples, 1.0


def _remix(shelf: Shelf, aired: Callable[[str, Sound], Trial], bed: Sound) -> Trial:
    """An indexed mix's bed, alone or under other sound, is no airing of the mix.

    But all of a spot's bed is worth a row, so that its verdict can say that it was altered.
    """
    other = shelf.cut(shelf.absent, len(bed.samples) / shelf.rate)
    gain = np.float32(10 ** shelf.rng.uniform(-1, 0.5) * (shelf.rng.random() < 0.7))
    mixed = bed.samples + gain * np.resize(other.samples, len(bed.samples))
    trial = aired("remix", bed._replace(samples=mixed, is_music=False))
    versions = [each for each in trial.true if each.features.share > 0.9]
    parts = [
        e for e in trial.true if e.features.share < 0.7 and e.features.closeness < _COPY_CLOSENESS
    ]
    return trial._replace(true=versions, false=parts)


def _steady(shelf: Shelf, seconds: float) -> Sound:
    """A tone, a hum or hiss, which resembles any held note or rumble."""
    rng, time = shelf.rng, np.arange(round(seconds * shelf.rate)) / shelf.rate
    partials = np.exp(rng.uniform(np.log(50), np.log(2000))) * np.arange(1, rng.integers(2, 6))
    tone = np.sin(2 * np.pi * partials[:, None] * time).sum(axis=0)
    hiss = rng.normal(0, 10 ** rng.uniform(-3, 1.5), len(time))
    return Sound((tone + hiss).astype(np.float32) / 100, frozenset())


def _try(
    shelf: Shelf, channel: Channel, kind: str, sounds: Sequence[Sound], clip_seconds: float = 0
) -> Trial:
    clean, middle = np.concatenate([each.samples for each in sounds]), sounds[len(sounds) // 2]
    heard, tempo = channel(clean, middle.is_music and kind != "logo", shelf.rng)
    settings, lead = settings_for(shelf.fingerprinter.weights), 0.0
    if clip_seconds:
        settings, lead = settings.for_clips().wide(), _LEAD_SECONDS
        heard = heard[round(lead * shelf.rate) :][: round(clip_seconds * shelf.rate)]
    # Some that the matcher would not trouble to score show the MLP what lies beyond.
    settings = replace(settings, least_significance=0.9 * settings.least_significance)
    stream = Stream(shelf.fingerprinter, shelf.library, settings, threshold=1.0)
    bounds = np.cumsum([0, *(len(each.samples) for each in sounds)]) / shelf.rate
    seconds = clip_seconds or (len(heard) if "absent" in kind else len(middle.samples)) / shelf.rate
    trial = Trial(kind, seconds, [], [])
    for turn in stream.search.rounds([heard]):
        ended = stream.alignments(turn)
        for alignment in (each for each in ended if stream.verifier.is_promising(each, ended)):
            passage, evidence = stream.verifier.verify(alignment)
            start, end = (lead + passage.start) * tempo, (lead + passage.end) * tempo
            reference = shelf.references[passage.reference_id]
            if passage.reference_id == middle.reference_id:
                offset = bounds[len(sounds) // 2] - middle.start / shelf.rate
                place = (passage.reference_start + passage.reference_end) / 2
                if abs((start + end) / 2 - offset - place) < 0.5:
                    trial.true.append(evidence)
            elif not any(reference.origins & each.origins for each in sounds) and not (
                evidence.features.closeness > _LEAST_SHARED_CLOSENESS
                and _is_shared(passage, clean, start, reference, shelf.rate)
            ):
                trial.false.append(evidence)
    return trial


def _is_shared(passage: Passage, clean: np.ndarray, start: float, own: Sound, rate: int) -> bool:
    """Composers reuse their loops, and finding one is no mistake."""
    source, held = reader(clean, start, rate), reader(own.samples, passage.reference_start, rate)
    return agree(source, held, min(max(passage.seconds, 0.3), 10), rate)
