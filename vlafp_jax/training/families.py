"""Recordings by folder. Each folder stands for a composer or a speaker."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from vlafp_jax.training.corpus import Corpus

_MOST_FOLDER_SECONDS = 2 * 3600
_MOST_RECORDING_SECONDS = 240  # from its two ends, since openings and endings are much alike
_LEAST_RECORDING_SECONDS = 7  # shorter ones, such as words, are joined
_JOINED_SECONDS = (60, 120)  # in turn, so that some are stored as short references


@dataclass(frozen=True)
class Family:
    """One folder's recordings."""

    folder: Path | None
    recordings: list[np.ndarray]
    is_speech: bool


def families(
    corpora: Sequence[Corpus], *, is_speech: bool, in_full: bool = False
) -> Iterator[Family]:
    """The folders with enough sound to be divided. Unless `in_full`, long ones are shortened."""
    members = defaultdict(list)
    for corpus in corpora:
        for index in range(len(corpus)):
            members[corpus.folders[index] if corpus.folders else None].append((corpus, index))
    for folder, own in members.items():
        rate, total = own[0][0].sample_rate, 0
        recordings, short = list[np.ndarray](), list[np.ndarray]()
        for corpus, index in own:
            samples = corpus.tape[corpus.bounds[index] : corpus.bounds[index + 1]]
            if not in_full and len(samples) > 2 * (half := _MOST_RECORDING_SECONDS * rate // 2):
                samples = np.concatenate([samples[:half], samples[-half:]])
            is_short = is_speech or len(samples) < _LEAST_RECORDING_SECONDS * rate
            (short if is_short else recordings).append(samples)
            total += len(samples)
            if not in_full and total > _MOST_FOLDER_SECONDS * rate:
                break
        if short and (len(tape := np.concatenate(short)) > 2 * _LEAST_RECORDING_SECONDS * rate):
            for pair in np.array_split(tape, max(1, len(tape) // (sum(_JOINED_SECONDS) * rate))):
                first = len(pair) * _JOINED_SECONDS[0] // sum(_JOINED_SECONDS)
                recordings += [pair[:first], pair[first:]]
        if len(recordings) > 1:
            yield Family(folder, recordings, is_speech)
