"""Commercial-broadcast retrieval: which segments of a distorted broadcast are the commercial?"""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import chain
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from tqdm import tqdm

from benchmarks.paper import reported
from benchmarks.paper.baselines import Method
from benchmarks.paper.comparison import Row, Task, percent, with_interval
from benchmarks.paper.metrics import Ranking, Scored
from benchmarks.paper.spool import Spool
from benchmarks.paper.workload import SAMPLE_RATE, Setup, Workload
from vlafp_jax.audio.decode import load_audio
from vlafp_jax.datasets import baf
from vlafp_jax.threads import map_ahead

COLUMNS = ("precision", "recall", "F1 (95% interval)", "AUROC", "chance F1", "paper P / R / F1")
_STREAM = 1  # keeps these random draws apart from DTR's
Span = tuple[float, float]
_built: WeakKeyDictionary[Workload, tuple[Spool, list[Span]]] = WeakKeyDictionary()


class Broadcast(NamedTuple):
    commercial: np.ndarray
    samples: np.ndarray
    airings: Sequence[Span]  # seconds into the broadcast


def simulated_broadcasts(workload: Workload) -> Iterator[Broadcast]:
    """Each commercial among other test clips, shuffled, then distorted as a whole.

    A workload's are built once, on all cores.
    """
    if workload not in _built:
        count, airings = len(workload.chosen_clips), []

        def sounds() -> Iterator[np.ndarray]:
            # The first alone, since it loads the noise and the rooms.
            rest = map_ahead(partial(_simulate, workload), range(1, count))
            made = chain([_simulate(workload, 0)], rest)
            for samples, airing in tqdm(made, "Broadcasts", count, leave=False, disable=None):
                airings.append(airing)
                yield samples

        _built[workload] = Spool(sounds()), airings
    for commercial, samples, airing in zip(workload.chosen_clips, *_built[workload], strict=True):
        yield Broadcast(commercial, samples, [airing])


def _simulate(workload: Workload, index: int) -> tuple[np.ndarray, Span]:
    setup, clips = workload.setup, workload.test_clips
    rng = np.random.default_rng([setup.seed, _STREAM, index])
    others = rng.permutation(np.delete(np.arange(len(clips)), index))[: setup.others]
    place = rng.integers(len(others) + 1)
    parts = [clips[each] for each in np.insert(others, place, index)]
    samples, tempo = workload.distort(np.concatenate(parts), rng, stretch=setup.time_stretch)
    start = sum(map(len, parts[:place]))
    first, last = np.array([start, start + len(clips[index])]) / SAMPLE_RATE / tempo
    return samples.astype(np.float16), (first, last)


def recorded_broadcasts(pairs: Iterable[baf.Pair]) -> Iterator[Broadcast]:
    for pair in pairs:
        commercial, samples = (load_audio(p, SAMPLE_RATE) for p in (pair.reference, pair.query))
        yield Broadcast(commercial, samples, pair.spans)


def score(method: Method, broadcast: Broadcast) -> Scored:
    """A segment belongs to the commercial if its middle does."""
    database, _ = method.fingerprint(broadcast.commercial)
    vectors, spans = method.fingerprint(broadcast.samples)
    middles = spans.mean(axis=1)
    inside = [(start <= middles) & (middles < end) for start, end in broadcast.airings]
    return Scored((vectors @ database.T).max(axis=1, initial=-1), np.any(inside, axis=0))


def score_all(method: Method, broadcasts: Iterable[Broadcast], count: int = 0) -> list[Scored]:
    scored = method.map(partial(score, method), broadcasts)
    return list(tqdm(scored, "CBR", count or None, unit=" broadcasts", leave=False, disable=None))


def measure(method: Method, broadcasts: Iterable[Broadcast], seed: int, count: int = 0) -> Row:
    scored = score_all(method, broadcasts, count)
    ranking = Ranking(scored)
    labels = np.concatenate([each.is_commercial for each in scored])
    return {
        **ranking.detection()._asdict(),
        "f1": ranking.f1_interval(seed)._asdict(),
        "chance_f1": 2 * labels.sum() / (labels.sum() + len(labels)),  # of accepting everything
        "segments": len(labels),
        "commercial_segments": labels.sum(),
    }


def make_task(workload: Workload) -> Task:
    if workload.setup.dataset == "baf":
        return _baf_task(workload.setup)
    setup, data = workload.setup, workload.describe()
    count, others = len(workload.chosen_clips), min(setup.others, data["test_clips"] - 1)
    summary = f"{count} broadcasts of {others + 1} clips; {workload.summary()}"
    return Task(
        setup,
        {**data, "broadcasts": count, "summary": summary},
        lambda method: measure(method, simulated_broadcasts(workload), setup.seed, count),
        COLUMNS,
        _cells,
    )


def _baf_task(setup: Setup) -> Task:
    pairs = baf.paper_pairs(setup.data_dir)[: setup.clips or None]
    summary = f"{len(pairs)} pairs of BAF, unanimous and under 10 s, as recorded"
    return Task(
        setup,
        {"broadcasts": len(pairs), "summary": summary},
        lambda method: measure(method, recorded_broadcasts(pairs), setup.seed, len(pairs)),
        COLUMNS,
        _cells,
    )


def _cells(row: Row, paper_method: str, paper_dataset: str) -> list[str]:
    return [
        percent(row["precision"]),
        percent(row["recall"]),
        with_interval(row["f1"]),
        percent(row["auroc"]),
        percent(row["chance_f1"]),
        reported.quote(reported.CBR.get(paper_dataset, {}).get(paper_method)),
    ]
