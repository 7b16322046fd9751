"""Dummy-target retrieval: which clip of a database is a short distorted query from?"""

from collections.abc import Iterable, Sequence
from itertools import chain

import numpy as np
from tqdm import tqdm

from benchmarks.paper import reported
from benchmarks.paper.baselines import Method
from benchmarks.paper.comparison import Row, Task, percent, with_interval
from benchmarks.paper.metrics import majority_vote, rate_interval
from benchmarks.paper.nearest import Nearest
from benchmarks.paper.workload import Workload

QUERY_SECONDS = (1, 2, 3, 5, 6, 10)
COLUMNS = (
    "1 s (95% interval)",
    *(f"{seconds} s" for seconds in QUERY_SECONDS[1:]),
    "segments",
    "paper 1 / 3 / 10 s",
)
_STREAM = 2  # keeps these random draws apart from CBR's


def distorted_targets(workload: Workload) -> list[np.ndarray]:
    seed = workload.setup.seed
    return [
        workload.distort(clip, np.random.default_rng([seed, _STREAM, index]), stretch=False)[0]
        for index, clip in enumerate(workload.chosen_clips)
    ]


def measure(
    method: Method,
    targets: Sequence[np.ndarray],
    queries: Sequence[np.ndarray],
    dummies: Iterable[np.ndarray],
    seed: int,
) -> Row:
    return summarise(*tally_hits(method, targets, queries, dummies), seed)


def tally_hits(
    method: Method,
    targets: Sequence[np.ndarray],
    queries: Sequence[np.ndarray],
    dummies: Iterable[np.ndarray],
) -> tuple[np.ndarray, np.ndarray]:
    """[query lengths, targets, hits and queries], and the clip of each row of the database.

    Every run of 2k - 1 windows in a distorted target is one query of k seconds.
    """
    index, owners = _database(method, chain(targets, dummies))
    tallies = np.zeros((len(QUERY_SECONDS), len(targets), 2))  # hits and queries
    for target, samples in enumerate(tqdm(queries, "DTR queries", leave=False, disable=None)):
        similarities, nearest = index.search(method.fingerprint_windows(samples))
        found = owners[nearest]
        for tally, seconds in zip(tallies, QUERY_SECONDS, strict=True):
            windows = 2 * seconds - 1
            runs = [slice(first, first + windows) for first in range(len(found) - windows + 1)]
            hits = sum(majority_vote(found[run], similarities[run]) == target for run in runs)
            tally[target] = hits, len(runs)
    return tallies, owners


def summarise(tallies: np.ndarray, owners: np.ndarray, seed: int) -> Row:
    hit_rates = {
        str(seconds): {
            **rate_interval(tally[tally[:, 1] > 0], seed)._asdict(),
            "queries": int(tally[:, 1].sum()),
        }
        for seconds, tally in zip(QUERY_SECONDS, tallies, strict=True)
        if tally.any()
    }
    return {"hit_rates": hit_rates, "clips": int(owners[-1]) + 1, "segments": len(owners)}


def _database(method: Method, clips: Iterable[np.ndarray]) -> tuple[Nearest, np.ndarray]:
    """An exact index, and the number of the clip that owns each of its rows."""
    progress = tqdm(clips, "DTR database", unit=" clips", leave=False, disable=None)
    parts = [method.fingerprint_windows(clip) for clip in progress]
    owners = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    return Nearest(np.concatenate(parts)), owners


def make_task(workload: Workload) -> Task:
    setup, targets, queries = workload.setup, workload.chosen_clips, distorted_targets(workload)
    summary = f"{len(targets)} targets; {workload.dummy_summary()}; {workload.summary()}"
    return Task(
        setup,
        {**workload.describe(), "targets": len(targets), "summary": summary},
        lambda method: measure(method, targets, queries, workload.dummy_clips(), setup.seed),
        COLUMNS,
        _cells,
    )


def _cells(row: Row, paper_method: str, paper_dataset: str) -> list[str]:
    shortest, *longer = (row["hit_rates"].get(str(seconds)) for seconds in QUERY_SECONDS)
    theirs = reported.DTR.get(paper_method) if paper_dataset == "fma" else None
    return [
        with_interval(shortest),
        *(percent(rate["value"]) if rate else "-" for rate in longer),
        f"{row['segments']:,}",
        reported.quote(theirs and [theirs[QUERY_SECONDS.index(each)] for each in (1, 3, 10)]),
    ]
