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
from benchmarks.paper.workload import SAMPLE_RATE, Workload

QUERY_SECONDS = (1, 2, 3, 5, 6, 10)
COLUMNS = (
    "1 s (95% interval)",
    *(f"{seconds} s" for seconds in QUERY_SECONDS[1:]),
    "segments",
    "paper 1 / 3 / 10 s",
)
MOST_SHIFT_SECONDS = 0.2
_STREAM = 2  # keeps these random draws apart from CBR's


def distorted_targets(workload: Workload) -> list[np.ndarray]:
    """Each target shifted against the database's windows, as NAFP's queries are, and distorted."""
    if workload.stored_queries:
        return workload.stored_queries
    setup, queries = workload.setup, []
    most = 0 if setup.aligned else round(MOST_SHIFT_SECONDS * SAMPLE_RATE)
    for index, clip in enumerate(workload.chosen_clips):
        rng = np.random.default_rng([setup.seed, _STREAM, index])
        shifted = np.pad(clip, most)[rng.integers(2 * most + 1) :][: len(clip)]
        queries.append(workload.distort(shifted, rng, stretch=False)[0])
    return queries


def describe_queries(workload: Workload) -> str:
    if workload.stored_queries:
        return "NAFP's stored queries"
    if workload.setup.aligned:
        return "queries on the database's grid"
    return f"queries shifted by up to {MOST_SHIFT_SECONDS} s"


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
    vectors = method.map(method.fingerprint_windows, queries)
    progress = tqdm(vectors, "DTR queries", len(queries), leave=False, disable=None)
    for target, (similarities, nearest) in enumerate(map(index.search, progress)):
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
    vectors = method.map(method.fingerprint_windows, clips)
    parts = list(tqdm(vectors, "DTR database", unit=" clips", leave=False, disable=None))
    owners = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    return Nearest(np.concatenate(parts)), owners


def make_task(workload: Workload) -> Task:
    setup, targets, queries = workload.setup, workload.chosen_clips, distorted_targets(workload)
    parts = describe_queries(workload), workload.dummy_summary(), workload.summary()
    summary = "; ".join([f"{len(targets)} targets", *parts])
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
