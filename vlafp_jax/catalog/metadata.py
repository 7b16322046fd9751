"""The rules for the fields that users give to references."""

import re
import unicodedata
from collections.abc import Mapping

from vlafp_jax.errors import ConfigError
from vlafp_jax.sheets import field_name

MAX_FIELDS = 64
MAX_NAME_CHARACTERS = 64
MAX_VALUE_CHARACTERS = 1000
# `vlafp list --format csv` has a column for each of these, beside one for each field.
RESERVED = ("name", "duration", "segments", "added", "path", "reference_id")

Changes = Mapping[str, str | None]  # None, like the empty string, clears a field


def checked(changes: Changes) -> dict[str, str]:
    """Fields under the one spelling of their names; a `ConfigError` if any is unfit."""
    fields = {}
    for given, value in changes.items():
        name = field_name(given) if isinstance(given, str) else ""
        if not 0 < len(name) <= MAX_NAME_CHARACTERS or not name.isprintable():
            raise ConfigError(
                f"{given!r} cannot name a field; use 1 to {MAX_NAME_CHARACTERS} letters or digits"
            )
        if name in RESERVED:
            raise ConfigError(f"every reference has a {name} already; name the field otherwise")
        if not isinstance(value, str | None) or re.search("[\ud800-\udfff]", value or ""):
            raise ConfigError(f"the field {name} is {value!r}; give it as text")
        if len(value or "") > MAX_VALUE_CHARACTERS:
            raise ConfigError(
                f"the field {name} is over {MAX_VALUE_CHARACTERS:,} characters long; shorten it"
            )
        fields[name] = unicodedata.normalize("NFC", value or "").strip()
    return fields


def updated(fields: Mapping[str, str], changes: Changes, tags: Mapping[str, str]) -> dict[str, str]:
    """A cleared field is kept only where it hides a tag."""
    merged = {**fields, **checked(changes)}
    merged = {name: value for name, value in merged.items() if value or name in tags}
    if len(merged) > MAX_FIELDS:
        raise ConfigError(f"a reference can have {MAX_FIELDS} fields at most; clear some")
    return merged
