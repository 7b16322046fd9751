"""Finding the files that hold the same recording."""

import dataclasses
import tempfile
import threading
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from pathlib import Path

import numpy as np

from vlafp_jax.catalog import Store
from vlafp_jax.errors import AudioError
from vlafp_jax.jobs.engine import Engine, for_each_file
from vlafp_jax.jobs.identifying import match_audio
from vlafp_jax.jobs.indexing import fingerprint_reference
from vlafp_jax.records import Match, Span, union_seconds

# Hiss or a codec leaves a copy more alike than the second. Where some of a pair reaches the first,
# what falls under the second has other sound in it.
_COPY_SIMILARITY, _OTHER_SOUND = 0.85, 0.68


def find_duplicates(
    engine: Engine,
    paths: Sequence[str],
    *,
    threshold: float,
    min_coverage: float,
    on_step: Callable[[int], object],
) -> Iterator[Match | AudioError]:
    """One match for each pair whose longer file, the query, holds enough of the shorter.

    Each file takes two steps: it is indexed, then looked up.
    """
    with (
        tempfile.TemporaryDirectory(prefix="vlafp-") as folder,
        Store.create(Path(folder, "catalog"), engine.weights) as store,
    ):
        durations = {}
        indexing = for_each_file(
            lambda path, stop: fingerprint_reference(engine, path, stop), paths
        )
        with closing(indexing):
            for path, found in indexing:
                on_step(2 if isinstance(found, AudioError) else 1)
                if isinstance(found, AudioError):
                    yield found
                else:
                    durations[path] = store.add(found, name=path).duration
        store.update_index()

        def look_up(path: str, stop: threading.Event) -> list[Match]:
            return match_audio(engine, store, path, threshold, stop, exclusive=False, wide=False)

        shared: dict[tuple[str, str], list[Match]] = defaultdict(list)
        with closing(for_each_file(look_up, durations)) as searching:
            for path, passages in searching:
                on_step(1)
                if isinstance(passages, AudioError):
                    yield passages
                    continue
                for passage in passages:
                    if passage.reference != path:
                        shared[path, passage.reference].append(passage)
    order = {path: place for place, path in enumerate(durations)}
    rank = {path: (-round(seconds), path) for path, seconds in durations.items()}
    for longer, shorter in sorted(shared, key=lambda pair: (order[pair[0]], pair[1])):
        if rank[shorter] > rank[longer]:
            reverse = shared.get((shorter, longer), [])
            pair = _summarize(shared[longer, shorter], reverse, durations[shorter])
            if pair.coverage >= min_coverage:
                yield pair


def _summarize(passages: list[Match], reverse: list[Match], duration: float) -> Match:
    """The longest passage, with the share of the shorter file that is the same in both.

    A voice that only the longer file has is mere noise to the shorter; the reverse search sees it.
    """
    longest = max(passages, key=lambda passage: passage.coverage)
    heard = union_seconds(span for passage in passages for span in _heard(passage)) / duration
    added = union_seconds(span for passage in reverse for span in _replaced(passage)) / duration
    similarities = np.array([similarity for _, _, similarity in longest.alignment])
    best = np.quantile(similarities, 0.97)
    uneven = float(np.mean(similarities < _OTHER_SOUND)) if best > _COPY_SIMILARITY else 0
    spanned = (
        union_seconds((each.reference_start, each.reference_end) for each in passages) / duration
    )
    coverage = min(1.0, heard, spanned - added, spanned * (1 - uneven))
    return dataclasses.replace(longest, coverage=max(0.0, coverage))


def _replaced(passage: Match) -> Iterator[Span]:
    """A hissy reference has peaks that a clean copy lacks, and yet nothing was replaced."""
    _, places, similarities = np.transpose(passage.alignment)
    for start, end in passage.different:
        if np.interp(np.linspace(start, end, 9), places, similarities).mean() < _OTHER_SOUND:
            yield start, end


def _heard(passage: Match) -> Iterator[Span]:
    reached = passage.reference_start
    for start, end in sorted([*passage.missing, *_replaced(passage)]):
        yield reached, max(reached, min(start, passage.reference_end))
        reached = max(reached, end)
    yield reached, max(reached, passage.reference_end)
