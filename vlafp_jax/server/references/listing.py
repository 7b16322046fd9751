"""Every reference, in memory, so that a search or a sorted page reads no database."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, Literal

from vlafp_jax.catalog import Reference, Store
from vlafp_jax.reconcile.versions import versions_in
from vlafp_jax.records import Label
from vlafp_jax.server.references.relevance import Kin
from vlafp_jax.server.searching import folded, matching

Sort = Literal["oldest", "newest", "name", "longest", "shortest"]

_KEYS: dict[str, Callable[[Reference], Any]] = {
    "oldest": lambda each: each.id,
    "newest": lambda each: -each.id,
    "name": lambda each: folded(each.name),
    "longest": lambda each: -each.duration,
    "shortest": lambda each: each.duration,
}
_PAGE = 250  # Stations' searches get their turn at the catalogue between pages.


class Listing:
    """As the catalogue stood at one `version`."""

    def __init__(self, store: Store) -> None:
        self.version = (store, store.version)
        self.versions = versions_in(store)
        self.by_id: dict[str, Reference] = {}
        after = 0
        while page := store.references(after, _PAGE):
            self.by_id |= {each.reference_id: each for each in page}
            after = page[-1].id
        self._sorted: dict[Sort, tuple[list[Reference], list[str]]] = {}

    @cached_property
    def texts(self) -> dict[str, str]:
        return {key: folded(each.name, *each.metadata.values()) for key, each in self.by_id.items()}

    @cached_property
    def labels(self) -> list[Label]:
        return [each.label for each in self.by_id.values()]

    @cached_property
    def kin(self) -> Kin:
        return Kin(self.labels)

    def find(self, query: str, sort: Sort) -> list[Reference]:
        if sort not in self._sorted:
            ordered = sorted(self.by_id.values(), key=_KEYS[sort])
            self._sorted[sort] = ordered, [self.texts[each.reference_id] for each in ordered]
        ordered, texts = self._sorted[sort]
        return [ordered[place] for place in matching(texts, query)] if query else ordered
