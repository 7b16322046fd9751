"""The groups that `discover` printed, against what aired."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from benchmarks.product.airtime.material import Aired
from vlafp_jax.output.rows import Row

_TOLERANCE_SECONDS = 1.0


class Grades(NamedTuple):
    spots: int  # that aired three times or more
    exact: int  # of those: one group has all its airings and no more, with ends within 1 s
    groups: int
    pure: int  # each occurrence lies in an airing of one and the same spot, to within 1 s
    missed: list[int]


def grade(aired: Sequence[Aired], records: Sequence[Row]) -> Grades:
    groups: dict[int, list[Row]] = defaultdict(list)
    for record in records:
        groups[record["group"]].append(record)
    counts = Counter(each.spot for each in aired)
    touching: Counter[int] = Counter()
    exact, pure = set(), 0
    for group in groups.values():
        held = [[e for e in aired if _overlap(e, row) > _TOLERANCE_SECONDS] for row in group]
        spots = {each.spot for own in held for each in own}
        touching.update(spots)
        if len(spots) == 1 and all(len(own) == 1 for own in held):
            errors = [
                (own.start - row["query_start"], row["query_end"] - own.end)
                for (own,), row in zip(held, group, strict=True)
            ]
            pure += max(map(max, errors)) <= _TOLERANCE_SECONDS
            is_sharp = all(abs(error) <= _TOLERANCE_SECONDS for both in errors for error in both)
            if is_sharp and len({own for (own,) in held}) == len(group) == counts[min(spots)]:
                exact |= spots
    wanted = [spot for spot, count in sorted(counts.items()) if count >= 3]
    missed = [spot for spot in wanted if spot not in exact or touching[spot] > 1]
    return Grades(len(wanted), len(wanted) - len(missed), len(groups), pure, missed)


def _overlap(aired: Aired, row: Row) -> float:
    shared = min(aired.end, row["query_end"]) - max(aired.start, row["query_start"])
    return shared if aired.station == row["query"] else 0
