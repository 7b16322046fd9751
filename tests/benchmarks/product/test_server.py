"""The audit of kills finds each kind of fault, and the paging benchmark's log is what it says."""

from collections import Counter

import pytest

from benchmarks.product.server.kills import Life, audit
from benchmarks.product.server.material import Play
from benchmarks.product.server.paging import fill_log
from tests.server.serving import NOON, airing, gap, logged
from vlafp_jax.output.rows import event_row

ZERO = NOON.timestamp()
LIVES = [Life(ZERO, ZERO + 1, ZERO + 33), Life(ZERO + 34, ZERO + 36, ZERO + 60)]
PLAYS = [Play("a.wav", ZERO + start, ZERO + start + 8) for start in (10, 30)]
WHOLE, CUT, DOWNTIME = airing(10), airing(30), gap(33, 36)


@pytest.mark.parametrize(
    ("events", "faults"),
    [
        ((WHOLE, CUT, DOWNTIME), {}),
        ((WHOLE, gap(31, 37)), {}),
        ((CUT, DOWNTIME), {"lost": 1}),
        ((CUT, gap(9, 36)), {"lost": 1}),  # A gap does not excuse what was heard.
        ((WHOLE, DOWNTIME), {"cut_lost": 1}),
        ((WHOLE, CUT, airing(30, heard=(6, 8)), DOWNTIME), {"doubled": 1}),
        ((WHOLE, CUT, DOWNTIME, airing(45)), {"false": 1}),
        ((WHOLE, CUT), {"uncovered": 1}),
        ((WHOLE, CUT, DOWNTIME, DOWNTIME), {"uncovered": 1}),
    ],
)
def test_the_audit(events, faults):
    counts = audit(PLAYS, [*map(event_row, events)], LIVES)
    kinds = ("lost", "cut_lost", "doubled", "false", "uncovered")
    assert {kind: counts[kind] for kind in kinds if counts[kind]} == faults


def test_a_filled_log_has_its_rows(tmp_path):
    fill_log(tmp_path, 300, seed=0)
    stations = Counter(row["station"] for row in logged(tmp_path))
    assert (stations.total(), len(stations)) == (300, 10)
