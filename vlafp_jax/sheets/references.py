"""Which references a cell means: people drop extensions, change case and quote other codes."""

import difflib
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from vlafp_jax.records import Label
from vlafp_jax.sheets.rows import Row

# What the column of references may be called, best first.
COLUMNS = (
    *("reference", "reference_id", "spot", "spot_name", "spot_id", "file", "file_name", "filename"),
    *("name", "creative", "copy", "commercial", "advert", "ad"),
)
_EXTENSION = re.compile(r"\.(?!\d+$)\w{2,4}$")
_BY_METADATA = 5  # the looseness of a spelling that may stand for several references


class Directory:
    """References by every spelling. One `reference_id` may come with several names."""

    def __init__(self, labels: Iterable[Label]) -> None:
        self.names: dict[str, str] = {}  # the last one given for each id
        self._spellings: defaultdict[tuple[int, str], set[str]] = defaultdict(set)
        self._fields: defaultdict[tuple[str, str], set[str]] = defaultdict(set)
        for name, reference_id, metadata in labels:
            self.names[reference_id] = name
            self._spellings[0, reference_id].add(reference_id)
            for spelling in _spellings_of(name):
                self._spellings[spelling].add(reference_id)
            for field, value in metadata.items():
                self._spellings[_BY_METADATA, fold(value)].add(reference_id)
                self._fields[field, fold(value)].add(reference_id)

    def find(self, row: Row, column: str) -> set[str]:
        """The ids that a cell means: those of one name, or of any by metadata, or none."""
        text = row.text(column)
        folded = fold(text)
        if (column, folded) in self._fields:
            return self._fields[column, folded]
        for looseness, spelling in _tries(text):
            ids = self._spellings.get((looseness, spelling), set())
            # Two catalogues may give one spot two ids.
            if len({self.names[each] for each in ids}) > 1 and looseness != _BY_METADATA:
                choices = " or ".join(sorted(f"{self.names[each]} ({each})" for each in ids)[:4])
                raise row.error(f"{text!r} could be {choices}; write the whole name, or the id")
            if ids:
                return ids
        return set()

    def candidates(self, text: str) -> set[str]:
        """Every id that a cell might mean, however loosely."""
        return {each for spelling in _tries(text) for each in self._spellings.get(spelling, ())}

    def has(self, text: str) -> bool:
        return bool(text) and any(spelling in self._spellings for spelling in _tries(text))

    def best_first(self, columns: Iterable[str], rows: Sequence[Row]) -> list[str]:
        """Of `Spot ID` and `File`, only one may hold names that are known here."""

        def is_useless(column: str) -> bool:
            return not any(map(self.has, {row.cells.get(column, "") for row in rows}))

        return sorted(columns, key=is_useless)

    def suggest(self, text: str) -> str:
        """A remark on the name that `text` is closest to, if there is one."""
        stems = {_EXTENSION.sub("", fold(name)): name for name in self.names.values()}
        close = difflib.get_close_matches(_EXTENSION.sub("", fold(text)), stems, n=1, cutoff=0.75)
        return f" (the closest is {stems[close[0]]!r})" if close else ""


def fold(text: str) -> str:
    """Without the differences of case, spacing, slashes and Unicode form that nobody means."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().replace("\\", "/").split())


def _tries(text: str) -> Iterator[tuple[int, str]]:
    folded = fold(text)
    # A spreadsheet drops the zeros before a number.
    return enumerate([text, *[folded] * _BY_METADATA, folded.lstrip("0")])


def _spellings_of(name: str) -> Iterator[tuple[int, str]]:
    whole = fold(name)
    file = whole.rpartition("/")[2]
    stem = _EXTENSION.sub("", file)
    yield from enumerate([name, whole, _EXTENSION.sub("", whole), file, stem])
    if stem.isdecimal():
        yield _BY_METADATA + 1, stem.lstrip("0")
