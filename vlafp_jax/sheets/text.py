"""Bytes as text."""

from vlafp_jax.errors import ConfigError, SheetError

# These would turn plain ASCII with a + or a ~ in it into other letters.
_ESCAPED_ASCII = ("utf-7", "hz")


def decode(data: bytes, name: str, encoding: str | None = None) -> tuple[str, str]:
    """The text, and the encoding that it was read in."""
    from chardet import detect

    if not encoding:
        found = detect(data, max_bytes=len(data) + 1, exclude_encodings=_ESCAPED_ASCII)
        encoding = found["encoding"]
    if encoding is None:
        raise SheetError(f"{name}: is not a table; save it as CSV or xlsx, or give --encoding")
    try:
        return data.decode(encoding).removeprefix("\ufeff"), encoding
    except UnicodeError:
        raise SheetError(f"{name}: is not in {encoding}; give its own with --encoding") from None
    except (LookupError, ValueError):
        raise ConfigError(f"{encoding!r} is not an encoding; name one like cp1252") from None
