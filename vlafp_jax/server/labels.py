"""Finding logged airings by their reference's name and fields, without reading the airings."""

import json
import sqlite3
from collections import defaultdict
from collections.abc import Mapping

from vlafp_jax.records import Label
from vlafp_jax.server.references.listing import Listing
from vlafp_jax.server.searching import folded, matching

_MANY = 1000


class Labels:
    """Each name and set of fields that was ever logged, beside what its reference has now."""

    def __init__(self, listing: Listing) -> None:
        self.listing = listing
        self.field_names: list[str] = []
        self.former: list[Label] = []  # those that differ from what is in the catalogue now
        self._ids: list[int] = []
        self._texts: list[str] = []
        self._by_field: defaultdict[tuple[str, str], list[int]] = defaultdict(list)

    def catch_up(self, connection: sqlite3.Connection) -> None:
        names = set(self.field_names)
        for key, reference_id, name, logged in connection.execute(
            "SELECT * FROM labels WHERE id > ? ORDER BY id", self._ids[-1:] or [0]
        ):
            fields = self.fields_of(reference_id, json.loads(logged))
            present = self.listing.by_id.get(reference_id)
            label = Label(name, reference_id, json.loads(logged))
            if not present or present.label != label:
                self.former.append(label)
            self._ids.append(key)
            self._texts.append(folded(name, present.name if present else "", *fields.values()))
            names.update(fields)
            for field, value in fields.items():
                self._by_field[field, folded(value)].append(key)
        self.field_names = sorted(names)

    def fields_of(self, reference_id: str, logged: Mapping[str, str] | None) -> dict[str, str]:
        """As logged. A field that was empty then and has been set since counts too."""
        present = self.listing.by_id.get(reference_id)
        return {**(present.metadata if present else {}), **(logged or {})}

    def find(self, query: str, fields: Mapping[str, str]) -> set[int] | None:
        """The ids of those with all the query's words and values; None for all of very many."""
        sets = [
            set(self._by_field.get((name, folded(fields[name].strip())), ())) for name in fields
        ]
        if query.strip():
            sets.append({self._ids[place] for place in matching(self._texts, query)})
        found = set.intersection(*sets)
        return None if _MANY < len(found) == len(self._ids) else found
