"""Reading the Pex toolkit's scores."""

import pytest

from benchmarks.product.pex import read_totals


def test_each_level_gives_its_last_row_and_a_plain_f1():
    header = "recall,precision,f_score,tp,up,fp,fn,query_id,reference_id,tags\n"
    report = (
        f"Track results\n{header}1,1,1,1,0,0,0,q,r,\n50.00,100.00,90.91,1,0,0,1,,,TOTAL\n\n"
        f"Length Segment results\n{header}0.00,0.00,0.00,0,0,0,9,,,TOTAL\n\n"
    )
    totals = read_totals(report)
    assert list(totals["track"].values()) == pytest.approx([50, 100, 200 / 3, 90.91])
    assert totals["length segment"]["f1"] == 0
