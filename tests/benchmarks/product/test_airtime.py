from benchmarks.product.airtime.grading import grade
from benchmarks.product.airtime.material import Aired

AIRED = [Aired(n, "fm", 100 * k + 20 * n, 100 * k + 20 * n + 20) for k in range(3) for n in (0, 1)]


def group(number, start, end, count=3):
    row = {"group": number, "query": "fm"}
    return [
        row | {"query_start": 100 * k + start, "query_end": 100 * k + end} for k in range(count)
    ]


def test_only_whole_sharp_and_single_groups_count():
    assert grade(AIRED, group(1, 0.5, 20.5) + group(2, 20, 40))[:4] == (2, 2, 2, 2)
    assert grade(AIRED, group(1, 0, 40))[:4] == (2, 0, 1, 0)
    assert grade(AIRED, group(1, 2, 20) + group(2, 20, 40, count=2))[:4] == (2, 0, 2, 2)
    assert grade(AIRED, group(1, 0, 20) + group(2, 5, 15) + group(3, 60, 70))[:4] == (2, 0, 3, 2)
