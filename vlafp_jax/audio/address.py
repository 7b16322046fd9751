"""Stream addresses, and how to show them without their secrets."""

import re

STANDARD_INPUT = "-"

_SCHEME = re.compile(r"[a-z][a-z0-9+.-]+://", re.IGNORECASE)
_HOST_AND_PORT = re.compile(r"(\[[^\]]*\]|[^:]*)(:\d*)?")
_SECRET_PARAMETER = re.compile(
    r"([?&;][^=&;]*(?:pass|pw|token|secret|key|auth|sig|credential)[^=&;]*=)[^&]*", re.IGNORECASE
)


def is_address(source: object) -> bool:
    return isinstance(source, str) and _SCHEME.match(source) is not None


def redact(text: str) -> str:
    """`text` with the password and tokens of the address in it, if any, replaced by `***`."""
    scheme = _SCHEME.search(text)
    if scheme is None:
        return text
    head, rest = text[: scheme.end()], text[scheme.end() :]
    authority = re.split("[/?#]", rest, maxsplit=1)[0]
    # Passwords are often typed unescaped, so when in doubt hide up to the last "@".
    if "@" in rest and ("@" in authority or not _HOST_AND_PORT.fullmatch(authority)):
        login, _, rest = rest.rpartition("@")
        head += f"{login.partition(':')[0]}:***@" if ":" in login else "***@"
    return head + _SECRET_PARAMETER.sub(r"\1***", rest)
