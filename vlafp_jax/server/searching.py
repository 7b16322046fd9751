"""Matching what people type: any letter case, with or without accents, words in any order."""

import re
import unicodedata
from collections.abc import Sequence

_ACCENTS = re.compile("[\u0300-\u036f]")


def folded(*texts: str) -> str:
    return _ACCENTS.sub("", unicodedata.normalize("NFKD", "\n".join(texts).casefold()))


def matching(texts: Sequence[str], query: str) -> list[int]:
    """The places of the folded texts that hold every word of the query."""
    places = list(range(len(texts)))
    for word in set(folded(query).split()):
        places = [place for place in places if word in texts[place]]
    return places
